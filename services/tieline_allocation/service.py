"""The allocation service, put together."""

from contextlib import closing
from functools import partial

from tieline_allocation.allocator import Allocator
from tieline_allocation.rpcs import AllocationRpcs
from tieline_allocation.rules import Rules
from tieline_allocation.settings import AllocationSettings
from tieline_allocation.store import AllocationStore
from tieline_api.allocation.v1 import allocation_service_pb2
from tieline_api.events.v1 import stream_pb2
from tieline_api.topics import AUCTION_RESULTS, BALANCING
from tieline_core.products import Products
from tieline_runtime.doorway import Doorway
from tieline_runtime.events.following import keep_following
from tieline_runtime.events.inbox import Inbox
from tieline_runtime.events.relay_keeper import keep_relaying
from tieline_runtime.events.rpcs import EventRpcs
from tieline_runtime.events.table_outbox import TableOutbox
from tieline_runtime.key_copies import CopiedKeyring
from tieline_runtime.serving import run_service, serve
from tieline_runtime.standby import lead


def run(settings: AllocationSettings) -> None:
    run_service(settings.serving, partial(_open, settings))


async def _open(settings: AllocationSettings) -> None:
    serving, products = settings.serving, Products(settings.market.rules)
    with closing(await lead(serving, AllocationStore)) as store:
        keyring, outbox = CopiedKeyring(serving, store), TableOutbox(store, "allocation")
        rules = Rules(store, products.calendar)
        inbox = Inbox(store, Allocator(store, products.calendar, rules, outbox).apply)
        calls = AllocationRpcs(store, products, rules)
        events = EventRpcs(serving.name, outbox, outbox.stored, lambda: outbox.last, inbox)
        doorway = Doorway(serving, keyring, store)
        doorway.bind(allocation_service_pb2.DESCRIPTOR, calls)
        doorway.bind(stream_pb2.DESCRIPTOR, events)
        await serve(
            serving,
            doorway.services,
            store.keep_ownership,
            keyring.keep_current,
            partial(keep_relaying, serving, "tieline_allocation.outbox", lambda: outbox.last),
            partial(keep_following, serving, [BALANCING, AUCTION_RESULTS], inbox),
        )
