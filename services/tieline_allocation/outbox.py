"""``python -m`` runs the relay of allocation's events."""

from tieline_allocation.store import AllocationStore
from tieline_runtime.events.relay import run_relay
from tieline_runtime.events.table_outbox import TableOutbox

if __name__ == "__main__":
    run_relay(lambda url: TableOutbox(AllocationStore(url, owner=False), "allocation"))
