"""A day of the Italian market's own orders, on a market given as a file."""

import os
import shutil
from datetime import date
from pathlib import Path

from e2e.replays import assert_everyone_has, replay_by_command
from e2e.stack import running_stack
from tieline import replay


def test_kcat_reads_exactly_the_trades_of_a_real_day(tmp_path):
    day = Path(os.environ["TIELINE_REFERENCE_DATA"], "continuous", "italy-2025-04-02")
    markets = shutil.copytree(day, tmp_path / "markets")
    markets.chmod(0o755)
    files = "market.yaml", "orders.csv.gz"
    with running_stack(tmp_path, market=files[0], markets=markets) as stack:
        replay_by_command(stack, markets, *files)
        trades = replay(*(markets / name for name in files)).trades
        assert_everyone_has(stack, trades, date(2025, 4, 2))
