"""The settlement service, put together."""

from contextlib import closing
from functools import partial

from tieline_runtime.serving import run_service, serve
from tieline_settlement.settings import SettlementSettings
from tieline_settlement.store import SettlementStore


def run(settings: SettlementSettings) -> None:
    run_service(settings.serving, partial(_open, settings))


async def _open(settings: SettlementSettings) -> None:
    with closing(SettlementStore(settings.serving.database_url)) as store:
        await serve(settings.serving, {}, store.keep_ownership)
