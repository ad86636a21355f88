"""Waiting for a service's turn to lead."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import ExitStack
from typing import TypeVar

from tieline_runtime.database import create_engine
from tieline_runtime.ownership import ownership_of
from tieline_runtime.serving import turning_away
from tieline_runtime.settings import Serving
from tieline_runtime.store import Store

_Store = TypeVar("_Store", bound=Store)
_PAUSE = 0.1

log = logging.getLogger("standby")


async def lead(
    serving: Serving, kind: type[_Store], follow: Callable[[_Store], None] | None = None
) -> _Store:
    """The store, once this process owns it. Until then `follow` is given it often, to read."""
    url = serving.database_url
    ownership = ownership_of(engine := create_engine(url), serving.takeover_seconds)
    if engine.name != "sqlite":
        # Another service's database must be refused before its leader is troubled.
        kind.is_current(engine)
    if not ownership.contend():
        log.info("standing by on %s", serving.listen)
        with ExitStack() as cleanup:
            reader = None
            async with turning_away(serving):
                while not await asyncio.to_thread(ownership.contend):
                    # While an older release leads, there is nothing to do but wait.
                    if follow and not reader and kind.is_current(engine):
                        cleanup.callback((reader := kind(url, owner=False)).close)
                    if follow and reader:
                        await asyncio.to_thread(follow, reader)
                    await asyncio.sleep(_PAUSE)
        log.info("taking the lead")
    return kind(url, ownership)
