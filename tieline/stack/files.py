"""Writing files so that an interrupted run leaves each one whole or absent."""

import fcntl
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tieline_core.errors import TielineError

OWNER, GROUP, EVERYONE = 0o600, 0o640, 0o644


def write(path: Path, text: str, mode: int) -> bool:
    """Whether the file had to change."""
    if path.exists() and path.read_bytes() == text.encode():
        return False
    draft = path.with_name(f".{path.name}.draft")
    with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, OWNER), "wb") as file:
        os.fchmod(file.fileno(), mode)
        file.write(text.encode())
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    with _opened(path.parent) as folder:
        os.fsync(folder)
    return True


def kept(path: Path, make: Callable[[], str]) -> str:
    """The secret in a file, which is made the first time."""
    if not path.exists():
        write(path, make(), OWNER)
    if not (text := path.read_text(errors="replace").strip()):
        raise TielineError(f"{path}: the file is empty; restore it from a backup")
    return text


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Makes the folder if need be, and keeps a second run waiting."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with _opened(folder) as descriptor:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


@contextmanager
def _opened(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
