"""``python -m tieline_grid SETTINGS``: the grid, set up by a JSON file."""

import sys
from pathlib import Path

from msgspec import json

from tieline_grid.service import run
from tieline_grid.settings import GridSettings

run(json.decode(Path(sys.argv[1]).read_bytes(), type=GridSettings))
