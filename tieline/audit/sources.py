"""Finding a market's stores: in its folder, or by the settings of a deployment."""

import os
from typing import NamedTuple

from msgspec import Struct

from tieline.environment import required, setting
from tieline.venue.folder import Folder, find_stored
from tieline_core.errors import TielineError
from tieline_runtime.settings import SERVICES, SETTLING, TRADING


class Sources(NamedTuple):
    """Databases' URLs by service, and Redis's. What is not there is not audited."""

    databases: dict[str, str]
    redis: str


class _GridSettings(Struct):
    redis_url: str


def find_sources(data: str | os.PathLike[str] | None) -> Sources:
    """A folder that is named comes before the settings, and they before any other folder."""
    if is_deployed() and not data:
        return Sources(deployed_databases(), required("REDIS_URL"))
    return in_folder(find_stored(data))


def is_deployed() -> bool:
    return any(setting(f"{name.upper()}_DATABASE_URL") for name in SERVICES)


def in_folder(folder: Folder) -> Sources:
    # Opening a database that is not there would make it.
    held = {name for name in SERVICES if (folder.path / f"{name}.sqlite").is_file()}
    names = SERVICES if held.intersection(SETTLING) else TRADING
    for name in names:
        if name not in held:
            raise TielineError(f"{folder.path} has no {name}.sqlite")
    grid = folder.read("grid.json", _GridSettings) if folder.is_running() else None
    return Sources({n: folder.database_url(n) for n in names}, grid.redis_url if grid else "")


def deployed_databases() -> dict[str, str]:
    settles = any(setting(f"{name.upper()}_DATABASE_URL") for name in SETTLING)
    names = SERVICES if settles else TRADING
    return {name: required(f"{name.upper()}_DATABASE_URL") for name in names}
