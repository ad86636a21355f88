"""What an audit finds."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from google.protobuf.message import DecodeError

from tieline_core.errors import Refused
from tieline_core.units import from_micros

_Key = TypeVar("_Key", bound=tuple[object, ...])


@dataclass(frozen=True)
class Check:
    """`covered` says what was compared, or why nothing could be."""

    name: str
    covered: str


@dataclass(frozen=True)
class Finding:
    check: str
    record: str
    message: str


@dataclass(frozen=True)
class Audit:
    """The checks that hold. They stop at the first record that disagrees."""

    passed: bool
    checks: tuple[Check, ...]
    finding: Finding | None


class Disagreement(Exception):
    def __init__(self, record: str, message: str) -> None:
        super().__init__(record, message)
        self.record = record
        self.message = message


@contextmanager
def reading(record: str) -> Iterator[None]:
    """A record that is damaged, or names what does not exist, is a finding like any other."""
    try:
        yield
    except (DecodeError, Refused, ValueError, LookupError, TypeError, ArithmeticError) as error:
        raise Disagreement(record, f"it makes no sense ({error!r})") from None


def count(number: int, noun: str, plural: str = "") -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {plural or noun + 's'}"


def compare_amounts(
    place: str, entry: str, stored: Mapping[_Key, int], due: Mapping[_Key, int], source: str
) -> None:
    """Amounts in millionths, where absent is zero. `source` is what gives those that are `due`.

    `entry` names one of them, when its fields are filled with the parts of the key.
    """
    for key in (*due, *stored):
        if (found := stored.get(key, 0)) != (wanted := due.get(key, 0)):
            compare_amount(f"{place}, {entry.format(*key)}", found, wanted, source)


def compare_amount(record: str, found: int, wanted: int, source: str) -> None:
    if found != wanted:
        message = f"it has {from_micros(found):f}, but {source} {from_micros(wanted):f}"
        raise Disagreement(record, message)


def compare_fields(record: str, stored: object, due: Mapping[str, object], source: str) -> None:
    for field, wanted in due.items():
        if (found := getattr(stored, field)) != wanted:
            raise Disagreement(record, f"its {field} is {found!r}, but {wanted!r} in {source}")
