"""Faults planted in the services, to show that the checks can fail.

``python -m chaos.plants NAME ARGUMENT...`` is the `tieline` command with one of them in it.
"""

import asyncio
import sys
from collections.abc import Callable
from typing import NamedTuple
from unittest.mock import patch

from msgspec import structs

from tieline_exchange import outbox
from tieline_exchange.grid_link import GridLink
from tieline_exchange.sequencer import Sequencer
from tieline_exchange.store import ExchangeStore
from tieline_grid.atc import Atc
from tieline_grid.versions import Versions
from tieline_runtime.events.inbox import Inbox
from tieline_runtime.keys import Keyring
from tieline_settlement.accounts import Accounts


class Plant(NamedTuple):
    """`grow()` gives a context manager. `breaks` are the promises under which it may be caught."""

    grow: Callable
    breaks: tuple[str, ...]


PLANTS = {}


def seed_that_catches(name, play, seeds=range(200)):
    """The first play in which the plant breaks a promise that it should, or None."""
    with PLANTS[name].grow():
        failed = (played for played in map(play, seeds) if played.violation)
        return next((own for own in failed if own.violation.promise in PLANTS[name].breaks), None)


def _plant(owner, name, *breaks):
    """The decorated function is given the real one before that one's own arguments."""

    def register(wrong):
        real = getattr(owner, name)

        def grow():
            return patch.object(owner, name, lambda *given, **more: wrong(real, *given, **more))

        PLANTS[wrong.__name__.replace("_", "-")] = Plant(grow, breaks)

    return register


@_plant(Sequencer, "_in_thread", "lost")
async def acknowledge_before_commit(real, sequencer, work, *arguments):
    if work != sequencer._apply_and_commit:
        return await real(sequencer, work, *arguments)
    store, held = sequencer._store, []
    store.commit = held.append
    results = await real(sequencer, work, *arguments)
    del store.commit
    for job, result in zip(arguments[1], results, strict=True):
        if not (job.done.done() or isinstance(result, Exception)):
            job.done.set_result(result)
    await asyncio.sleep(0.2)
    await real(sequencer, store.commit, *held)
    return results


@_plant(ExchangeStore, "find_answer", "repeated")
def forget_requests(real, store, caller, request_id):
    if request_id.startswith("r") and real(store, caller, request_id):
        with store.transaction() as connection:
            requests = store.tables["requests"]
            connection.execute(requests.delete().filter_by(caller=caller, request_id=request_id))
    return real(store, caller, request_id)


@_plant(GridLink, "has_lease", "oversold")
def lease_never_ends(real, link):
    link._lease_ends = link._lease_ends and float("inf")
    return bool(link._lease_ends)


@_plant(Versions, "publish", "oversold")
async def in_force_before_journal(real, versions, *arguments):
    versions.note_in_force(version := await real(versions, *arguments))
    return version


@_plant(GridLink, "updates", "oversold", "stuck")
async def ignore_cuts(real, link, version):
    async for update in real(link, version):
        yield structs.replace(update, capacities=())


@_plant(Atc, "write", "audit", "oversold", "stuck")
async def book_in_two_steps(real, atc, account, read_at, booked):
    await real(atc, account, read_at, read_at)
    return await atc._run(read_at, [["HSET", atc._key("meta"), "booked", str(booked)]])


@_plant(outbox, "_trade_records", "seen differently")
def drop_a_record(real, event, trade, wanted):
    return (r for r in real(event, trade, wanted) if not (trade.id == 2 and "json" in r.topic))


@_plant(Inbox, "take", "stuck", "audit", "seen differently")
def position_before_events(real, inbox, records, positions):
    real(inbox, [], positions)
    real(inbox, records, positions)


@_plant(Accounts, "post", "unbalanced")
def skip_a_posting(real, accounts, connection, runs, reference=""):
    fewer = [
        (day, run, [p for p in own if not day or p.member != "north"]) for day, run, own in runs
    ]
    real(accounts, connection, fewer, reference)


@_plant(Keyring, "news_in", "let in")
def keep_old_keys(real, keyring, holders):
    return [holder for holder in real(keyring, holders) if holder.name not in keyring.holders]


@_plant(GridLink, "_renew", "stuck")
async def never_renew(real, link):
    if not (link._lease_ends and link._troubles):
        await real(link)


if __name__ == "__main__":
    from tieline.cli import main

    with PLANTS[sys.argv.pop(1)].grow():
        main()
