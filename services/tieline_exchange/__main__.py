"""``python -m tieline_exchange SETTINGS``: the exchange service."""

import asyncio
import gc
from contextlib import closing
from pathlib import Path

from msgspec import structs

from tieline_api.exchange.v1 import exchange_pb2
from tieline_core.market import Rules
from tieline_core.units import MICRO
from tieline_exchange.engine.commands import Disconnect, SetTime, UpdateNetwork
from tieline_exchange.engine.state import State
from tieline_exchange.grid_link import GridLink
from tieline_exchange.history_rpcs import HistoryRpcs
from tieline_exchange.journal import recover
from tieline_exchange.market_data import MarketData
from tieline_exchange.market_rpcs import MarketRpcs
from tieline_exchange.member_rpcs import MemberRpcs
from tieline_exchange.order_entry import OrderEntry
from tieline_exchange.sequencer import Sequencer
from tieline_exchange.settings import ExchangeSettings
from tieline_exchange.store import ExchangeStore
from tieline_exchange.trading_rpcs import TradingRpcs
from tieline_runtime.keys import Keyring
from tieline_runtime.rpc import bind
from tieline_runtime.serving import run_service, serve

#: Where the market sets no limit. It keeps every sum of orders far inside a message's 64 bits.
_MAX_QUANTITY = 1_000_000 * MICRO
#: How long orders wait for the lease after a start, before trading opens inside each hub.
_LEASE_PATIENCE = 3.0


async def main(settings: ExchangeSettings) -> None:
    with closing(ExchangeStore(Path(settings.database))) as store:
        if not store.holders():
            store.save_holders(settings.founders)
        keyring = Keyring(store.holders())
        recovered = recover(store, store.settle_rules(_with_size_limit(settings.rules)))
        gc.freeze()
        state = recovered.engine.state
        link = GridLink(settings, store, keyring, state.network.version)
        sequencer = Sequencer(settings, store, recovered, link)
        if settings.clock is not None and settings.clock > state.now:
            sequencer.apply(SetTime(settings.clock))
        # No session outlives the process.
        sequencer.apply(Disconnect())
        ready = asyncio.Event()
        entry = OrderEntry(store, keyring, sequencer.simulated_clock)
        services = bind(
            exchange_pb2.DESCRIPTOR,
            keyring,
            TradingRpcs(sequencer, entry, store, ready),
            MarketRpcs(sequencer, MarketData(sequencer, store), link),
            HistoryRpcs(sequencer, store),
            MemberRpcs(store, keyring, link),
        )
        duties = sequencer.run(), link.keep_lease(), _follow(link, sequencer, state, ready)
        await serve(settings.port, services, *duties, ready=ready)
        await link.close()


async def _follow(link: GridLink, sequencer: Sequencer, state: State, ready: asyncio.Event) -> None:
    """Journal each version of the network, and open for orders once there is one."""

    async def open_market() -> None:
        await sequencer.committed.until(lambda: state.network.version)
        await sequencer.committed.until(lambda: link.has_lease(), _LEASE_PATIENCE)
        ready.set()

    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(open_market())
        async for update in link.updates(state.network.version):
            await sequencer.apply(UpdateNetwork(update))


def _with_size_limit(rules: Rules) -> Rules:
    largest = rules.limits.max_quantity or _MAX_QUANTITY
    return structs.replace(rules, limits=structs.replace(rules.limits, max_quantity=largest))


if __name__ == "__main__":
    run_service(ExchangeSettings, main)
