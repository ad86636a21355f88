"""``python -m tieline_console [SETTINGS]``: the console, set up by a JSON file or by variables."""

import sys

from tieline_console.service import run

run(sys.argv[1] if len(sys.argv) > 1 else None)
