"""``python -m tieline_settlement SETTINGS``: settlement, set up by a JSON file."""

import sys
from pathlib import Path

from msgspec import json

from tieline_settlement.service import run
from tieline_settlement.settings import SettlementSettings

run(json.decode(Path(sys.argv[1]).read_bytes(), type=SettlementSettings))
