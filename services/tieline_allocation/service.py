"""The allocation service, put together."""

from contextlib import closing
from functools import partial

from tieline_allocation.settings import AllocationSettings
from tieline_allocation.store import AllocationStore
from tieline_runtime.serving import run_service, serve


def run(settings: AllocationSettings) -> None:
    run_service(settings.serving, partial(_open, settings))


async def _open(settings: AllocationSettings) -> None:
    with closing(AllocationStore(settings.serving.database_url)) as store:
        await serve(settings.serving, {}, store.keep_ownership)
