"""``python -m tieline_allocation SETTINGS``: allocation, set up by a JSON file."""

import sys
from pathlib import Path

from msgspec import json

from tieline_allocation.service import run
from tieline_allocation.settings import AllocationSettings

run(json.decode(Path(sys.argv[1]).read_bytes(), type=AllocationSettings))
