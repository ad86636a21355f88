"""What allocation must not lose: the rules, what it has been told, and what it has announced."""

from pathlib import Path

from tieline_runtime.store import Store


class AllocationStore(Store):
    migrations = Path(__file__).with_name("migrations")
