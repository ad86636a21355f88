"""``python -m tieline_settlement.outbox``: the relay of settlement's events."""

from tieline_runtime.events.relay import run_relay
from tieline_runtime.events.table_outbox import TableOutbox
from tieline_settlement.store import SettlementStore

if __name__ == "__main__":
    run_relay(lambda url: TableOutbox(SettlementStore(url, owner=False), "settlement"))
