"""Print every trade from Kafka. It needs only `pip install kafka-python`, and nothing of Tieline's.

Set TIELINE_KAFKA_BOOTSTRAP, TIELINE_KAFKA_PASSWORD (the reader's) and TIELINE_KAFKA_CA.
"""

import json
import os
from decimal import Decimal

from kafka import KafkaConsumer

consumer = KafkaConsumer(
    "tieline.public.trades-json.v1",
    bootstrap_servers=os.environ["TIELINE_KAFKA_BOOTSTRAP"],
    security_protocol="SASL_SSL",
    ssl_cafile=os.environ["TIELINE_KAFKA_CA"],
    sasl_mechanism="PLAIN",
    sasl_plain_username="reader",
    sasl_plain_password=os.environ["TIELINE_KAFKA_PASSWORD"],
    # The default would also show the records of aborted transactions, and so some trades twice.
    isolation_level="read_committed",
    auto_offset_reset="earliest",
)
for record in consumer:
    trade = json.loads(record.value, parse_float=Decimal)
    line = "{id} {product} {quantity} MW at {price} from {sell_hub} to {buy_hub}".format(**trade)
    print(line, "RECALLED" if trade["recalled"] else "", flush=True)
