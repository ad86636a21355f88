"""Settlement's database."""

from pathlib import Path

from tieline_runtime.store import Store


class SettlementStore(Store):
    migrations = Path(__file__).with_name("migrations")
