"""Translates orders between the library's decimals and the core's integers."""

import operator
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from tieline.auction import orders as public
from tieline.formats.auction.resolution import refined
from tieline_core.errors import Fault, InputError
from tieline_core.units import Number, from_micros, to_micros
from tieline_exchange.auction import orders as core
from tieline_exchange.auction.flaws import RESOLUTIONS, order_name

# The two sides have the same fields, but for `minutes` on one and `length` on the other.
_CORE: dict[type, type] = {
    public.Step: core.Step,
    public.Curve: core.Curve,
    public.Fixed: core.Fixed,
    public.Block: core.Block,
    public.Flexible: core.Flexible,
    public.Complex: core.Complex,
    public.Storage: core.Storage,
}
_PUBLIC = {inner: outer for outer, inner in _CORE.items()}
_FIELDS = {kind: [f.name for f in fields(kind) if f.name != "minutes"] for kind in _CORE}
_TEXTS = frozenset(("order_id", "zone", "member", "side", "parent", "group"))
_COUNTS = frozenset(("period", "rank", "first", "last", "scheduled_stop"))
_OPTIONAL = frozenset(("price_to", "variable_cost", "ramp_up", "ramp_down", "last"))


def to_core(order: public.Order, period_minutes: int) -> core.Order:
    """The order in an auction's periods. Raises InputError for what cannot be expressed in them."""
    own, minutes = in_own_periods(order), order.minutes or period_minutes
    if minutes % period_minutes:
        message = f"the auction's periods are of {period_minutes} minutes, so none is of {minutes}"
        raise InputError([Fault(f"{order_name(own.key)}, minutes", message)])
    return refined(own, minutes // period_minutes)


def in_own_periods(order: public.Order) -> core.Order:
    try:
        if not is_resolution(order.minutes):
            raise _FieldError("minutes", f"must be 15, 30 or 60, not {order.minutes!r}")
        inner: core.Order = _inward(order)
    except _FieldError as error:
        field, message = error.args
        name = order_name((str(order.member), str(order.order_id)))
        raise InputError([Fault(f"{name}, {field}", message)]) from None
    return inner


def from_core(order: core.Order, period_minutes: int | None) -> public.Order:
    """With no `period_minutes`, the order's periods are those of whichever auction takes it."""
    length = getattr(order, "length", 1)
    minutes = period_minutes and period_minutes * length
    outer: public.Order = _outward(order, length, minutes=minutes)
    return outer


def is_resolution(minutes: object) -> bool:
    return minutes is None or (isinstance(minutes, int) and minutes in RESOLUTIONS)


class _FieldError(Exception):
    """A field's name, and what is wrong with it."""


def _inward(outer: object) -> Any:
    kind = next(kind for kind in type(outer).__mro__ if kind in _CORE)
    values = {}
    for name in _FIELDS[kind]:
        try:
            values[name] = _core_value(name, getattr(outer, name), kind is public.Complex)
        except ValueError as error:
            raise _FieldError(name, str(error)) from None
    return _CORE[kind](**values)


def _core_value(name: str, value: Any, has_gaps: bool) -> object:
    if value is None and name in _OPTIONAL:
        return None
    if name in _TEXTS:
        return str(_of_kind(value, str, "text"))
    if name in _COUNTS:
        return _whole(value)
    if name == "convertible":
        return _of_kind(value, bool, "True or False")
    if name == "profile":
        return _profile(_of_kind(value, Mapping, "a mapping of period to MW"))
    if name == "steps":
        given = _of_kind(value, Iterable, "a list of Step")
        steps = tuple(_inward(_of_kind(step, public.Step, "a list of Step")) for step in given)
        solid = (step for step in steps if step.quantity or step.min_quantity or not has_gaps)
        return tuple(solid) or steps
    return to_micros(value)


def _profile(given: Mapping[int, Number]) -> core.Profile:
    profile = sorted((_whole(period), to_micros(mw)) for period, mw in given.items())
    return tuple([entry for entry in profile if entry[1]] or profile)


def _of_kind(value: Any, kind: type, wanted: str) -> Any:
    if not isinstance(value, kind):
        raise ValueError(f"must be {wanted}, not {type(value).__name__}")
    return value


def _whole(value: Any) -> int:
    try:
        return operator.index(value)
    except TypeError:
        raise ValueError(f"{value!r} is not a whole number") from None


def _outward(inner: object, length: int, **more: object) -> Any:
    kind = _PUBLIC[type(inner)]
    values = {name: _public_value(name, getattr(inner, name), length) for name in _FIELDS[kind]}
    return kind(**values, **more)


def _public_value(name: str, value: Any, length: int) -> object:
    if value is None or name in _TEXTS or name in ("rank", "convertible"):
        return value
    if name in ("period", "first"):
        return -((1 - value) // length) + 1
    if name in _COUNTS:
        return value // length
    if name == "profile":
        return {period: from_micros(watts) for period, watts in value}
    if name == "steps":
        return tuple(_outward(step, length) for step in value)
    return from_micros(value)
