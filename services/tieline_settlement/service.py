"""The settlement service, put together."""

from contextlib import closing
from functools import partial

from prometheus_client import Gauge

from tieline_api.events.v1 import stream_pb2
from tieline_api.settlement.v1 import settlement_pb2
from tieline_runtime.doorway import Doorway
from tieline_runtime.events.following import keep_following
from tieline_runtime.events.relay_keeper import keep_relaying
from tieline_runtime.events.rpcs import EventRpcs
from tieline_runtime.key_copies import CopiedKeyring
from tieline_runtime.serving import run_service, serve
from tieline_runtime.standby import lead
from tieline_settlement.intake import FOLLOWED
from tieline_settlement.office import Office
from tieline_settlement.rpcs import SettlementRpcs
from tieline_settlement.settings import SettlementSettings
from tieline_settlement.store import SettlementStore


def run(settings: SettlementSettings) -> None:
    run_service(settings.serving, partial(_open, settings))


async def _open(settings: SettlementSettings) -> None:
    serving = settings.serving
    with closing(await lead(serving, SettlementStore)) as store:
        keyring, office = CopiedKeyring(serving, store), Office(store, settings.market.rules)
        outbox = office.outbox
        events = EventRpcs(serving.name, outbox, outbox.stored, lambda: outbox.last, office.inbox)
        Gauge("tieline_margin_calls", "Members whose collateral is too little").set_function(
            lambda: sum(bool(account.margin_call) for account in office.accounts.all())
        )
        doorway = Doorway(serving, keyring, store)
        doorway.bind(settlement_pb2.DESCRIPTOR, SettlementRpcs(office, keyring))
        doorway.bind(stream_pb2.DESCRIPTOR, events)
        await serve(
            serving,
            doorway.services,
            store.keep_ownership,
            keyring.keep_current,
            partial(keep_relaying, serving, "tieline_settlement.outbox", lambda: outbox.last),
            partial(keep_following, serving, FOLLOWED, office.inbox),
        )
