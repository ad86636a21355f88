"""Bidding in a running market, and catching its solver at work."""

import os
import signal
from contextlib import suppress
from pathlib import Path

from tests.venues import eventually
from tieline.auction import Curve, Step


def curve(order_id, hub, side, price, mw, periods=(25,), **more):
    return Curve(order_id, hub, side, [Step(p, price=price, quantity=mw) for p in periods], **more)


def workers_of(pid, name):
    """The live children of a service whose command holds `name`."""
    found = []
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            for child in children.read_text().split():
                if name.encode() in Path(f"/proc/{child}/cmdline").read_bytes():
                    found.append(int(child))
    return found


def freeze_worker(pid, name, but=()):
    """Stop the next worker once it has tied itself to its service, and before it can answer."""
    [worker] = eventually(lambda: set(workers_of(pid, name)) - set(but))
    eventually(
        lambda: os.getpriority(os.PRIO_PROCESS, worker) > os.getpriority(os.PRIO_PROCESS, pid)
    )
    os.kill(worker, signal.SIGSTOP)
    return worker


def is_gone(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z")
    except (FileNotFoundError, ProcessLookupError):
        return True
