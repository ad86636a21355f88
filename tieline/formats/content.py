"""The bytes of a file, unpacked, and never more of them than a stated limit."""

import gzip
import io
import os
import zlib
from pathlib import Path

from tieline.formats.faults import refusal

MEGABYTE = 2**20
_GZIP = b"\x1f\x8b"


def read_content(path: str | os.PathLike[str], limit: int) -> bytes:
    """`limit` holds for the file, and again for what it unpacks to."""
    name = os.fspath(path)
    try:
        with Path(path).open("rb") as file:
            check_size(name, os.fstat(file.fileno()).st_size, limit)
            data = _read(file, limit)  # a pipe has no size to ask for
    except FileNotFoundError:
        raise refusal(name, "there is no such file") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise refusal(name, f"cannot be read: {reason}") from None
    check_size(name, len(data), limit)
    return _unpack(name, data, limit) if data.startswith(_GZIP) else data


def check_size(name: str, size: int, limit: int, verb: str = "holds") -> None:
    if size > limit:
        raise refusal(name, f"{verb} more than the limit of {limit / MEGABYTE:g} MB")


def _unpack(name: str, packed: bytes, limit: int) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(packed)) as file:
            data = _read(file, limit)
    except (OSError, EOFError, zlib.error):
        raise refusal(name, "is a gzip file that is damaged or cut short") from None
    check_size(name, len(data), limit, "unpacks to")
    return data


def _read(file: io.BufferedIOBase, limit: int) -> bytes:
    """Everything, or a little more than `limit`."""
    data = io.BytesIO()
    while data.tell() <= limit and (block := file.read(MEGABYTE)):
        data.write(block)
    return data.getvalue()
