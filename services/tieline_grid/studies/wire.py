"""Cases and their studies as messages, and back. A message has its value's fields, by name.

A pair of floats is a Point.
"""

from collections.abc import Callable
from functools import cache, partial
from types import NoneType, UnionType
from typing import Any, NamedTuple, TypeVar, Union, get_args, get_origin

from google.protobuf import message_factory
from google.protobuf.message import Message
from msgspec import Struct, structs

from tieline_api.grid.v1.case_pb2 import Point

_S = TypeVar("_S", bound=Struct)
_M = TypeVar("_M", bound=Message)


class _Field(NamedTuple):
    name: str
    read: Callable[[Any], Any]
    may_be_absent: bool
    may_be_none: bool


def write(kind: type[_M], value: Any) -> _M:
    values = (
        structs.asdict(value) if isinstance(value, Struct) else dict(zip("xy", value, strict=True))
    )
    for name, inner, is_repeated in _nested(kind.DESCRIPTOR):
        if (part := values[name]) is not None:
            values[name] = [write(inner, n) for n in part] if is_repeated else write(inner, part)
    return kind(**values)


def read(kind: type[_S], message: Message) -> _S:
    """An absent field is None where it can be, and else has the value's own default."""
    values = {}
    for field in _fields(kind, message.DESCRIPTOR):
        if not field.may_be_absent or message.HasField(field.name):
            values[field.name] = field.read(getattr(message, field.name))
        elif field.may_be_none:
            values[field.name] = None
    return kind(**values)


@cache
def _nested(descriptor: Any) -> list[tuple[str, Any, bool]]:
    return [
        (field.name, message_factory.GetMessageClass(field.message_type), field.is_repeated)
        for field in descriptor.fields
        if field.message_type
    ]


@cache
def _fields(kind: Any, descriptor: Any) -> list[_Field]:
    fields = []
    for own in structs.fields(kind):
        source = descriptor.fields_by_name[own.name]
        choices = get_args(own.type) if get_origin(own.type) in (Union, UnionType) else (own.type,)
        fields.append(
            _Field(own.name, _reader(source, choices[0]), source.has_presence, NoneType in choices)
        )
    return fields


def _reader(source: Any, hint: Any) -> Callable[[Any], Any]:
    if not source.message_type:
        return tuple if source.is_repeated else lambda value: value
    one: Callable[[Any], Any] = _pair
    if source.message_type is not Point.DESCRIPTOR:
        one = partial(read, get_args(hint)[0] if source.is_repeated else hint)
    return (lambda entries: tuple(map(one, entries))) if source.is_repeated else one


def _pair(point: Point) -> tuple[float, float]:
    return point.x, point.y
