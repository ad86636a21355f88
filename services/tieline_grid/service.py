"""The grid service, put together."""

from collections.abc import Mapping, Sequence
from contextlib import aclosing, closing
from functools import partial

import sqlalchemy as sa

from tieline_api.events.v1 import stream_pb2
from tieline_api.grid.v1 import balancing_service_pb2, case_service_pb2, grid_pb2, lease_pb2
from tieline_api.topics import GATE_CLOSURES, MEMBER_TRADES, Record, Topic
from tieline_core.products import Products
from tieline_grid.atc import Atc
from tieline_grid.cases import Cases
from tieline_grid.change_rpcs import ChangeRpcs
from tieline_grid.control_room.room import ControlRoom
from tieline_grid.day_reports import DayReports
from tieline_grid.gauges import keep_gauges
from tieline_grid.lease_rpcs import LeaseRpcs
from tieline_grid.nominations import Nominations
from tieline_grid.outbox import GridOutbox
from tieline_grid.query_rpcs import QueryRpcs
from tieline_grid.settings import GridSettings
from tieline_grid.store import GridStore
from tieline_grid.studies.rpcs import CaseRpcs
from tieline_grid.versions import Versions
from tieline_runtime.doorway import Doorway
from tieline_runtime.events.following import keep_following
from tieline_runtime.events.inbox import Handler, Inbox
from tieline_runtime.events.relay_keeper import keep_relaying
from tieline_runtime.events.rpcs import EventRpcs
from tieline_runtime.keys import Keyring
from tieline_runtime.serving import Duty, run_service, serve
from tieline_runtime.standby import lead


def run(settings: GridSettings) -> None:
    run_service(settings.serving, partial(_open, settings))


async def _open(settings: GridSettings) -> None:
    products = Products(settings.market.rules)
    with closing(await lead(settings.serving, GridStore)) as store:
        prefix = f"tieline:{store.venue_id()}"
        async with aclosing(Atc(settings.redis_url, prefix, products)) as atc:
            await atc.wait_for_redis()
            await _serve(settings, products, store, atc)


async def _serve(settings: GridSettings, products: Products, store: GridStore, atc: Atc) -> None:
    serving = settings.serving
    keyring = Keyring(store.holders(), serving)
    versions = Versions(store, settings.market.network)
    outbox, nominations = GridOutbox(store), Nominations(store, products)
    cases, reports = Cases(store, products), DayReports(store, atc)
    room = ControlRoom(settings, products, store, versions, cases, keyring, outbox)
    handlers = {MEMBER_TRADES: nominations.apply, GATE_CLOSURES: room.closures.apply}
    inbox = Inbox(store, partial(_apply, handlers))
    lease = LeaseRpcs(settings, products, store, versions, atc, keyring, outbox, reports)
    queries = QueryRpcs(products, settings.market.rules.lot, versions, atc, nominations, reports)
    changes = ChangeRpcs(products.calendar, versions, lease, keyring)
    studies = CaseRpcs(settings.market.rules, products, versions, cases, room.register, changes)
    events = EventRpcs(serving.name, outbox, outbox.stored, lambda: outbox.last, inbox)
    doorway = Doorway(serving, keyring, store)
    doorway.bind(grid_pb2.DESCRIPTOR, queries, changes)
    doorway.bind(lease_pb2.DESCRIPTOR, lease)
    doorway.bind(balancing_service_pb2.DESCRIPTOR, *room.rpcs)
    doorway.bind(case_service_pb2.DESCRIPTOR, studies)
    doorway.bind(stream_pb2.DESCRIPTOR, events)
    duties: list[Duty] = [
        store.keep_ownership,
        partial(keep_relaying, serving, "tieline_grid.outbox", lambda: outbox.last),
        partial(keep_following, serving, list(handlers), inbox),
        room.work,
    ]
    if serving.metrics_listen:
        duties.append(partial(keep_gauges, atc, versions, products.calendar))
    await serve(serving, doorway.services, *duties)


def _apply(
    handlers: Mapping[Topic, Handler], connection: sa.Connection, records: Sequence[Record]
) -> None:
    for topic, handler in handlers.items():
        if own := [record for record in records if record.topic == topic.name]:
            handler(connection, own)
