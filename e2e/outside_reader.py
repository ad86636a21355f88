"""Kafka as an outside system sees it: through kcat, with the reader's login."""

import json
import subprocess
from collections import defaultdict
from decimal import Decimal

from e2e.stack import eventually

TRADES = "tieline.public.trades-json.v1"
_FIELDS = "product", "price", "quantity", "buy_hub", "sell_hub"


def kcat(stack, *arguments, send="", **overrides):
    settings = {
        "security.protocol": "SASL_SSL",
        "ssl.ca.location": stack.keys / "ca.pem",
        "ssl.endpoint.identification.algorithm": "https",
        "sasl.mechanisms": "PLAIN",
        "sasl.username": "reader",
        "sasl.password": stack.secret("kafka-reader-password"),
        "isolation.level": "read_committed",
    } | {name.replace("_", "."): value for name, value in overrides.items()}
    options = [word for name, value in settings.items() for word in ("-X", f"{name}={value}")]
    command = ["kcat", "-b", stack.address("kafka"), *options, *arguments]
    return subprocess.run(command, input=send, capture_output=True, text=True, timeout=120)


def read(stack, topic, form):
    """A line for each committed event, or None if the broker could not be read to the end."""
    done = kcat(stack, "-C", "-e", "-q", "-t", topic, "-f", form + r"\n")
    return None if done.returncode else done.stdout.splitlines()


def assert_kafka_has_exactly(stack, trades):
    """Each of `trades`, whose ids count from 1, once and in order under its product's key."""
    assert trades

    def all_of_them():
        lines = read(stack, TRADES, r"%k\t%s") or []
        return lines if len(lines) >= len(trades) else None

    expected, found = defaultdict(list), defaultdict(list)
    for number, trade in enumerate(trades, 1):
        expected[trade.product].append((number, *(getattr(trade, name) for name in _FIELDS)))
    for line in eventually(all_of_them):
        key, text = line.split("\t")
        value = json.loads(text, parse_float=Decimal)
        found[key].append(tuple(value[name] for name in ("id", *_FIELDS)))
    assert found == expected
