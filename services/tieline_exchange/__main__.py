"""``python -m tieline_exchange SETTINGS``: the exchange, set up by a JSON file."""

import sys
from pathlib import Path

from msgspec import json

from tieline_exchange.service import run
from tieline_exchange.settings import ExchangeSettings

run(json.decode(Path(sys.argv[1]).read_bytes(), type=ExchangeSettings))
