"""The exchange service, put together."""

import asyncio
import gc
from contextlib import closing
from functools import partial

from msgspec import structs

from tieline_api.access.v1 import keys_pb2
from tieline_api.events.v1 import stream_pb2
from tieline_api.exchange.v1 import auction_service_pb2, contract_service_pb2, exchange_pb2
from tieline_api.topics import CREDIT_LIMITS
from tieline_core.errors import TielineError
from tieline_core.market import Rules
from tieline_core.units import MICRO
from tieline_exchange.auction_house.auctioneer import Auctioneer
from tieline_exchange.auction_house.change_rpcs import AuctionChangeRpcs
from tieline_exchange.auction_house.query_rpcs import AuctionQueryRpcs
from tieline_exchange.contract_rpcs import ContractRpcs
from tieline_exchange.credit_limits import CreditLimits
from tieline_exchange.engine import edition
from tieline_exchange.engine.commands import AdoptEdition, Disconnect, SetTime, UpdateNetwork
from tieline_exchange.engine.state import State
from tieline_exchange.grid_link import GridLink
from tieline_exchange.history_rpcs import HistoryRpcs
from tieline_exchange.journal import Recovered, Replica
from tieline_exchange.market_data import MarketData
from tieline_exchange.market_rpcs import MarketRpcs
from tieline_exchange.member_rpcs import MemberRpcs
from tieline_exchange.order_entry import OrderEntry
from tieline_exchange.outbox import ExchangeOutbox
from tieline_exchange.sequencer import Sequencer
from tieline_exchange.settings import ExchangeSettings
from tieline_exchange.store import ExchangeStore, Terms
from tieline_exchange.trading_rpcs import TradingRpcs
from tieline_runtime.doorway import Doorway
from tieline_runtime.events.following import keep_following
from tieline_runtime.events.inbox import Inbox
from tieline_runtime.events.relay_keeper import keep_relaying
from tieline_runtime.events.rpcs import EventRpcs
from tieline_runtime.key_copies import KeyRpcs
from tieline_runtime.keys import Keyring
from tieline_runtime.peer import Peer
from tieline_runtime.serving import run_service, serve
from tieline_runtime.standby import lead

#: Where the market sets no limit. It keeps every sum of orders far inside a message's 64 bits.
_MAX_QUANTITY = 1_000_000 * MICRO
#: How long orders wait for the lease after a start, before trading opens inside each hub.
_LEASE_PATIENCE = 3.0


def run(settings: ExchangeSettings) -> None:
    run_service(settings.serving, partial(_open, settings))


async def _open(settings: ExchangeSettings) -> None:
    replica: Replica | None = None

    def follow(store: ExchangeStore) -> None:
        """While this process stands by."""
        nonlocal replica
        if not replica and (terms := store.terms()):
            replica = Replica(store, _rules(terms, settings))
        if replica:
            replica.catch_up(store)

    async with Peer(settings.serving, "grid") as grid:
        with closing(await lead(settings.serving, ExchangeStore, follow)) as store:
            wanted = Terms(settings.market.rules, settings.clock is not None)
            replica = replica or Replica(store, _rules(store.settle_terms(wanted), settings))
            recovered = replica.finish(store)
            _save_founders(store, settings)
            gc.freeze()
            await _serve(settings, store, recovered, grid)


async def _serve(
    settings: ExchangeSettings, store: ExchangeStore, recovered: Recovered, grid: Peer
) -> None:
    serving, state = settings.serving, recovered.engine.state
    keyring = Keyring(store.holders(), serving)
    link = GridLink(grid, store, keyring, state.network.version)
    sequencer = Sequencer(settings, store, recovered, link)
    if settings.clock is not None and settings.clock > state.now:
        sequencer.apply(SetTime(settings.clock))
    # No session outlives the process.
    sequencer.apply(Disconnect())
    if state.edition < edition.EDITION:
        sequencer.apply(AdoptEdition(edition.EDITION))
    limits = CreditLimits(store, sequencer)
    inbox = Inbox(store, limits.take)
    ready = asyncio.Event()
    doorway = Doorway(serving, keyring, store)
    entry = OrderEntry(store, keyring, sequencer.simulated_clock, serving.quotas.open_orders)
    doorway.bind(
        exchange_pb2.DESCRIPTOR,
        TradingRpcs(sequencer, entry, store, keyring, ready, doorway.throttle),
        MarketRpcs(sequencer, MarketData(sequencer), link, settings.market.digest()),
        HistoryRpcs(sequencer, store, keyring),
        MemberRpcs(store, keyring, link),
    )
    doorway.bind(
        auction_service_pb2.DESCRIPTOR,
        AuctionChangeRpcs(sequencer, store, keyring, ready),
        AuctionQueryRpcs(sequencer, store, keyring),
    )
    doorway.bind(contract_service_pb2.DESCRIPTOR, ContractRpcs(sequencer, store, keyring, ready))
    doorway.bind(keys_pb2.DESCRIPTOR, KeyRpcs(keyring))

    def last_event() -> int:
        return sequencer.last_event

    events = EventRpcs(serving.name, ExchangeOutbox(store), sequencer.committed, last_event, inbox)
    doorway.bind(stream_pb2.DESCRIPTOR, events)
    await serve(
        serving,
        doorway.services,
        sequencer.run,
        link.keep_lease,
        Auctioneer(sequencer).run,
        store.keep_ownership,
        limits.keep_journalling,
        partial(keep_following, serving, [CREDIT_LIMITS], inbox),
        partial(_follow, link, sequencer, state, ready),
        partial(keep_relaying, serving, "tieline_exchange.outbox", last_event),
        ready=ready,
    )


async def _follow(link: GridLink, sequencer: Sequencer, state: State, ready: asyncio.Event) -> None:
    """Journal each version of the network, and open for orders once there is one."""

    async def open_market() -> None:
        await sequencer.committed.until(lambda: state.network.version)
        await sequencer.committed.until(link.has_lease, _LEASE_PATIENCE)
        ready.set()

    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(open_market())
        async for update in link.updates(state.network.version):
            await sequencer.apply(UpdateNetwork(update))


def _save_founders(store: ExchangeStore, settings: ExchangeSettings) -> None:
    known = {holder.name: holder for holder in store.holders()}
    pairs = ((known.get(founder.name), founder) for founder in settings.founders)
    store.save_holders(
        [
            (old or new).with_key(new.key_hash)
            for old, new in pairs
            if not old or old.key_hash != new.key_hash
        ]
    )


def _rules(first: Terms, settings: ExchangeSettings) -> Rules:
    """`first` are the terms of the market's first start."""
    rules, simulated = settings.market.rules, settings.clock is not None
    if first.rules != rules:
        raise TielineError(
            f"TIELINE_MARKET has other rules than those that this database's market, "
            f"{first.rules.name}, was first started with"
        )
    if first.simulated_clock != simulated:
        kind, advice = ("a simulated", "set") if first.simulated_clock else ("the real", "unset")
        raise TielineError(f"this database's market runs on {kind} clock; {advice} TIELINE_CLOCK")
    largest = rules.limits.max_quantity or _MAX_QUANTITY
    return structs.replace(rules, limits=structs.replace(rules.limits, max_quantity=largest))
