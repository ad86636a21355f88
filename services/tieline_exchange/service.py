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
from tieline_exchange.engine.commands import Disconnect, SetTime, UpdateNetwork
from tieline_exchange.engine.state import State
from tieline_exchange.grid_link import GridLink
from tieline_exchange.history_rpcs import HistoryRpcs
from tieline_exchange.journal import Recovered, recover
from tieline_exchange.market_data import MarketData
from tieline_exchange.market_rpcs import MarketRpcs
from tieline_exchange.member_rpcs import MemberRpcs
from tieline_exchange.order_entry import OrderEntry
from tieline_exchange.outbox import ExchangeOutbox
from tieline_exchange.sequencer import Sequencer
from tieline_exchange.settings import ExchangeSettings
from tieline_exchange.store import ExchangeStore, Terms
from tieline_exchange.trading_rpcs import TradingRpcs
from tieline_runtime.events.following import keep_following
from tieline_runtime.events.inbox import Inbox
from tieline_runtime.events.relay_keeper import keep_relaying
from tieline_runtime.events.rpcs import EventRpcs
from tieline_runtime.key_copies import KeyRpcs
from tieline_runtime.keys import Keyring
from tieline_runtime.peer import Peer
from tieline_runtime.rpc import bind
from tieline_runtime.serving import run_service, serve

#: Where the market sets no limit. It keeps every sum of orders far inside a message's 64 bits.
_MAX_QUANTITY = 1_000_000 * MICRO
#: How long orders wait for the lease after a start, before trading opens inside each hub.
_LEASE_PATIENCE = 3.0


def run(settings: ExchangeSettings) -> None:
    run_service(settings.serving, partial(_open, settings))


async def _open(settings: ExchangeSettings) -> None:
    async with Peer(settings.serving, "grid") as grid:
        with closing(ExchangeStore(settings.serving.database_url)) as store:
            store.save_holders(settings.founders)
            recovered = recover(store, _settle_rules(store, settings))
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
    limits = CreditLimits(store, sequencer)
    inbox = Inbox(store, limits.take)
    ready = asyncio.Event()
    services = bind(
        exchange_pb2.DESCRIPTOR,
        keyring,
        TradingRpcs(
            sequencer, OrderEntry(store, keyring, sequencer.simulated_clock), store, keyring, ready
        ),
        MarketRpcs(sequencer, MarketData(sequencer), link, settings.market.digest()),
        HistoryRpcs(sequencer, store, keyring),
        MemberRpcs(store, keyring, link),
    )
    services |= bind(
        auction_service_pb2.DESCRIPTOR,
        keyring,
        AuctionChangeRpcs(sequencer, store, keyring, ready),
        AuctionQueryRpcs(sequencer, store, keyring),
    )
    contracts = ContractRpcs(sequencer, store, keyring, ready)
    services |= bind(contract_service_pb2.DESCRIPTOR, keyring, contracts)
    services |= bind(keys_pb2.DESCRIPTOR, keyring, KeyRpcs(keyring))

    def last_event() -> int:
        return sequencer.last_event

    events = EventRpcs(serving.name, ExchangeOutbox(store), sequencer.committed, last_event, inbox)
    await serve(
        serving,
        services | bind(stream_pb2.DESCRIPTOR, keyring, events),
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


def _settle_rules(store: ExchangeStore, settings: ExchangeSettings) -> Rules:
    rules, simulated = settings.market.rules, settings.clock is not None
    first = store.settle_terms(Terms(rules, simulated))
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
