"""Messages as results. A result's field is the message's of the same name, less its unit."""

from collections.abc import Callable
from dataclasses import fields
from datetime import UTC
from decimal import Decimal
from functools import cache, partial
from types import NoneType
from typing import Any, TypeAlias, TypeVar, get_args, get_type_hints

from google.protobuf.message import Message

from tieline_core.units import from_micros, from_ptdf

_T = TypeVar("_T")
_Reader: TypeAlias = Callable[[Any], Any]
_UNITS: dict[str, _Reader] = {
    "_micros": from_micros,
    "_watts": from_micros,
    "_watt_hours": from_micros,
    "_picos": from_ptdf,
}


def decode(kind: type[_T], message: Message) -> _T:
    readers = _readers(kind, message.DESCRIPTOR)  # type: ignore[arg-type]
    return kind(**{name: read(message) for name, read in readers})


@cache
def _readers(kind: Any, descriptor: Any) -> list[tuple[str, _Reader]]:
    hints = get_type_hints(kind)
    readers = []
    for name in (field.name for field in fields(kind)):
        [source] = [f for f in descriptor.fields if f.name in (name, *(name + u for u in _UNITS))]
        readers.append((name, _field_reader(source, _value_reader(source, hints[name]))))
    return readers


def _field_reader(source: Any, read: _Reader) -> _Reader:
    name = source.name
    if source.is_repeated:
        return lambda message: tuple(map(read, getattr(message, name)))
    if source.has_presence:
        return lambda message: read(getattr(message, name)) if message.HasField(name) else None
    return lambda message: read(getattr(message, name))


def _value_reader(source: Any, hint: Any) -> _Reader:
    # Of `X | None` and `tuple[X, ...]`, X.
    inner = next((own for own in get_args(hint) if own is not NoneType), hint)
    if source.enum_type:
        # The longest word wins, should one be the end of another.
        words = sorted(get_args(inner) or get_args(hint), key=len)
        return {
            value.number: word
            for word in words
            for value in source.enum_type.values
            if value.name.endswith(f"_{word.upper().replace('-', '_')}")
        }.get
    if source.message_type and source.message_type.name == "Timestamp":
        return lambda timestamp: timestamp.ToDatetime(UTC)
    if source.message_type:
        return partial(decode, inner)
    for unit, read in _UNITS.items():
        if source.name.endswith(unit):
            return read
    return (lambda text: Decimal(text) if text else None) if inner is Decimal else (lambda x: x)
