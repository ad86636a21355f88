"""``python -m benchmarks.memory ours|peer COUNT``: the peak bytes of a process with a deep book."""

import resource
import sys

from lightmatchingengine.lightmatchingengine import LightMatchingEngine
from msgspec import json

from benchmarks import workloads
from benchmarks.runners import run_ours, run_peer
from tieline.replays.in_process import open_engine
from tieline_exchange.engine.commands import Submit


def main(side: str, count: int) -> None:
    # Through JSON, so that every order brings strings of its own, as it does over the wire.
    orders = (json.decode(json.encode(order), type=Submit) for order in workloads.resting(count))
    if side == "ours":
        engine = open_engine(workloads.mesh(100))
        run_ours(engine, orders)
        held = sum(map(len, engine.state.orders.open.values()))
    else:
        peer = LightMatchingEngine()
        run_peer(peer, orders)
        held = sum(len(book.order_id_map) for book in peer.order_books.values())
    if held != count:
        sys.exit(f"{held} orders rest, not {count}")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(peak if sys.platform == "darwin" else peak * 1024)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
