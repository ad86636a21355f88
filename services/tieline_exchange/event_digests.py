"""Events for screens: gathered for a moment, read once, and sorted by whom they concern."""

import asyncio
import time
from collections import defaultdict

from tieline_api.exchange.v1 import exchange_pb2 as pb
from tieline_api.exchange.v1.trading_pb2 import Event
from tieline_exchange.sequencer import Sequencer
from tieline_exchange.store import ExchangeStore

#: Stands for the public among the members. No member has this name.
PUBLIC = ""

_GATHER_SECONDS = 0.1
_ROWS = 128
_KEPT = 8


class Digest:
    """The events up to `last`, under each name that they concern. They are shared: copy them."""

    def __init__(self) -> None:
        self.last = 0
        self.events: defaultdict[str, list[Event]] = defaultdict(list)


class EventDigests:
    """Readers that keep up all ask for the same digest, so fifty cost little more than one."""

    def __init__(self, sequencer: Sequencer, store: ExchangeStore) -> None:
        self._sequencer = sequencer
        self._store = store
        self._made: dict[int, asyncio.Task[Digest]] = {}

    async def after(self, sequence: int) -> Digest:
        """There must be an event after `sequence`."""
        if sequence not in self._made:
            if len(self._made) == _KEPT:
                del self._made[next(iter(self._made))]
            self._made[sequence] = asyncio.create_task(self._gather(sequence))
        return await asyncio.shield(self._made[sequence])

    async def _gather(self, after: int) -> Digest:
        # To the next beat of one clock, so that readers who began apart fall into step.
        await asyncio.sleep(-time.monotonic() % _GATHER_SECONDS)
        try:
            return await asyncio.to_thread(self._read, after, self._sequencer.last_event)
        except Exception:
            self._made.pop(after, None)
            raise

    def _read(self, after: int, through: int) -> Digest:
        digest = Digest()
        for last, body in self._store.page("events", after, _ROWS):
            if last <= through:
                digest.last = last
                for event in pb.StreamEventsResponse.FromString(body).events:
                    for name in _concerned(event) if event.sequence > after else ():
                        digest.events[name].append(event)
        return digest


def _concerned(event: Event) -> set[str]:
    match change := event.WhichOneof("change"):
        case "order" | "auction_fills":
            return {getattr(event, change).member} - {PUBLIC}
        case "contract":
            return {event.contract.buyer, event.contract.seller} - {PUBLIC}
        case "trade" | "recall":
            trade = getattr(event, change)
            return {PUBLIC, trade.buyer, trade.seller}
        case "status" | "price" | "auction" | "auction_result":
            return {PUBLIC}
    return set()
