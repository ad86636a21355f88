"""A market's data folder, and finding the one that is running."""

import os
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from msgspec import DecodeError, Struct, json

from tieline_core.errors import TielineError
from tieline_core.market import Market
from tieline_runtime.settings import SERVICES

FORMAT = 1
DEFAULT_DATA = ".tieline"

_T = TypeVar("_T")


class Setup(Struct, frozen=True, kw_only=True):
    """What the first start fixes. The keys are those that the services show each other."""

    format: int
    market: Market
    clock: int | None
    exchange_key: str
    grid_key: str
    #: Empty in a folder that has never run these services.
    settlement_key: str = ""
    allocation_key: str = ""


class Running(Struct, frozen=True):
    """Where the services listen, and their processes by name."""

    exchange: str
    grid: str
    pids: dict[str, int]
    settlement: str = ""
    allocation: str = ""
    console: str = ""

    def addresses(self) -> dict[str, str]:
        """Of the services that clients call."""
        return {name: address for name in SERVICES if (address := getattr(self, name))}


class _Versioned(Struct):
    format: int


class Folder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).absolute()
        self.credentials = self.path / "credentials.json"

    def claim(self) -> int:
        """Lock the folder, making it if need be. Closing the descriptor releases it."""
        try:
            import fcntl
        except ImportError:
            message = "the services need Linux or macOS; here, use WSL or `docker compose up`"
            raise TielineError(message) from None
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = os.open(self.path / "up.lock", os.O_CREAT | os.O_RDWR, 0o600)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(lock)
            raise TielineError(f"a market is already running from {self.path}") from None
        return lock

    def is_running(self) -> bool:
        try:
            import fcntl

            with (self.path / "up.lock").open() as lock:
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except (OSError, ImportError) as error:
            return isinstance(error, BlockingIOError)
        return False

    def setup(self) -> Setup | None:
        stored = self.read("venue.json", _Versioned)
        if stored and stored.format > FORMAT:
            raise TielineError(f"a newer Tieline wrote {self.path}, in format {stored.format}")
        return self.read("venue.json", Setup)

    def database_url(self, service: str) -> str:
        # A client has no use for SQLAlchemy, which is slow to load.
        from tieline_runtime.database import sqlite_url

        return sqlite_url(self.path / f"{service}.sqlite")

    def key_of(self, role: str) -> str:
        if key := (self.read(self.credentials.name, dict[str, str]) or {}).get(role):
            return key
        raise TielineError(f"{self.credentials} holds no key for {role}; give one")

    def read(self, name: str, kind: type[_T]) -> _T | None:
        try:
            return json.decode((self.path / name).read_bytes(), type=kind)
        except FileNotFoundError:
            return None
        except DecodeError as error:
            raise TielineError(f"{self.path / name} is damaged: {error}") from None

    def write(self, name: str, value: object) -> Path:
        """Whole or not at all, and for the owner's eyes only."""
        draft = self.path / f"{name}.new"
        draft.touch(0o600)
        with draft.open("wb") as file:
            file.write(json.format(json.encode(value)) + b"\n")
            file.flush()
            os.fsync(file.fileno())
        return draft.replace(self.path / name)

    def remember(self) -> None:
        """Make this the market that commands find when they are told of none."""
        # Only a convenience: a home that cannot be written must not stop the market.
        with suppress(OSError, RuntimeError):
            _pointer().parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            _pointer().write_bytes(os.fsencode(self.path))


def find_running(data: str | os.PathLike[str] | None) -> tuple[Folder, Running]:
    folders, named = _candidates(data)
    for folder in folders:
        if folder.is_running() and (running := folder.read("running.json", Running)):
            return folder, running
    where = f"from {named}" if named else "here"
    raise TielineError(f"no market is running {where}; start one with `tieline up`")


def find_stored(data: str | os.PathLike[str] | None) -> Folder:
    """The market that commands would find; or if none is running, the first that has stopped."""
    folders, named = _candidates(data)
    for folder in sorted(folders, key=lambda folder: not folder.is_running()):
        if folder.setup():
            return folder
    where = f"in {named}" if named else "here; name its folder with --data"
    raise TielineError(f"there is no market {where}")


def _candidates(data: str | os.PathLike[str] | None) -> tuple[list[Folder], Path | None]:
    """The folder named, or in TIELINE_DATA; otherwise ./.tieline, and the one started last."""
    if named := data or os.environ.get("TIELINE_DATA"):
        return [folder := Folder(named)], folder.path
    folders = [Folder(DEFAULT_DATA)]
    with suppress(OSError, RuntimeError):
        folders.append(Folder(os.fsdecode(_pointer().read_bytes())))
    return folders, None


def _pointer() -> Path:
    state = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    return Path(state, "tieline", "last-started")
