"""The grid service, put together."""

from contextlib import aclosing, closing
from functools import partial

from tieline_api.events.v1 import stream_pb2
from tieline_api.grid.v1 import grid_pb2, lease_pb2
from tieline_api.topics import MEMBER_TRADES
from tieline_core.products import Products
from tieline_grid.atc import Atc
from tieline_grid.change_rpcs import ChangeRpcs
from tieline_grid.gauges import keep_gauges
from tieline_grid.lease_rpcs import LeaseRpcs
from tieline_grid.nominations import Nominations
from tieline_grid.outbox import GridOutbox
from tieline_grid.query_rpcs import QueryRpcs
from tieline_grid.settings import GridSettings
from tieline_grid.store import GridStore
from tieline_grid.versions import Versions
from tieline_runtime.events.following import keep_following
from tieline_runtime.events.inbox import Inbox
from tieline_runtime.events.relay_keeper import keep_relaying
from tieline_runtime.events.rpcs import EventRpcs
from tieline_runtime.keys import Keyring
from tieline_runtime.rpc import bind
from tieline_runtime.serving import Duty, run_service, serve


def run(settings: GridSettings) -> None:
    run_service(settings.serving, partial(_open, settings))


async def _open(settings: GridSettings) -> None:
    products = Products(settings.market.rules)
    with closing(GridStore(settings.serving.database_url)) as store:
        prefix = f"tieline:{store.venue_id()}"
        async with aclosing(Atc(settings.redis_url, prefix, products)) as atc:
            await atc.wait_for_redis()
            await _serve(settings, products, store, atc)


async def _serve(settings: GridSettings, products: Products, store: GridStore, atc: Atc) -> None:
    serving = settings.serving
    keyring = Keyring(store.holders(), {serving.peer_key_hash: "exchange"}, serving.own_key)
    versions = Versions(store, settings.market.network)
    outbox, nominations = GridOutbox(store), Nominations(store, products)
    inbox = Inbox(store, nominations.apply)
    lease = LeaseRpcs(settings, products, store, versions, atc, keyring, outbox)
    queries = QueryRpcs(products, settings.market.rules.lot, versions, atc, nominations)
    changes = ChangeRpcs(products.calendar, versions, lease, keyring)
    events = EventRpcs(serving.name, outbox, outbox.stored, lambda: outbox.last, inbox)
    services = bind(grid_pb2.DESCRIPTOR, keyring, queries, changes)
    services |= bind(lease_pb2.DESCRIPTOR, keyring, lease)
    services |= bind(stream_pb2.DESCRIPTOR, keyring, events)
    duties: list[Duty] = [
        store.keep_ownership,
        partial(keep_relaying, serving, "tieline_grid.outbox", lambda: outbox.last),
        partial(keep_following, serving, MEMBER_TRADES, inbox),
    ]
    if serving.metrics_listen:
        duties.append(partial(keep_gauges, atc, versions, products.calendar))
    await serve(serving, services, *duties)
