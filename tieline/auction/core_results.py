"""Translates a result between the core's integers and the library's decimals."""

from collections.abc import Iterable
from dataclasses import fields
from decimal import Context, Decimal
from typing import Any, TypeVar

from msgspec import ValidationError, convert, structs

from tieline.auction import results as public
from tieline_core.units import from_micros
from tieline_exchange.auction import result as core
from tieline_exchange.auction.book import Book, Terms
from tieline_exchange.auction.curve_fates import fill_reasons

T = TypeVar("T")

_COUNTS = ("period", "period_minutes")
_TOTALS = ("welfare", "upper_bound", "buyer_surplus", "seller_surplus", "congestion_rent", "leeway")
_LARGEST = 10**40
_EXACT = Context(prec=60)


def from_core(book: Book, result: core.Result) -> public.Result:
    prices = tuple(_outward(public.Price, price) for price in result.prices)
    return public.Result(
        status=result.status,
        **{name: from_micros(getattr(result, name)) for name in _TOTALS},
        terms=terms_from_core(book.terms),
        prices=prices,
        orders=_fills(book, result, prices),
        flows=tuple(_outward(public.Flow, flow) for flow in result.flows),
        decisions=tuple(map(_decision, result.decisions)),
        uplifts=tuple(_outward(public.Uplift, uplift) for uplift in result.uplifts),
        notes=tuple(_outward(public.Note, note) for note in result.notes),
    )


def terms_from_core(terms: Terms) -> public.Terms:
    return _outward(public.Terms, terms)


def progress_from_core(progress: core.Progress) -> public.Progress:
    return _outward(public.Progress, progress)


def to_core(result: public.Result) -> core.Result:
    """Raises ValueError for a reason or an amount that no auction publishes."""
    values: dict[str, object] = {name: _micros(getattr(result, name)) for name in _TOTALS}
    values["status"] = result.status
    values["fills"] = [
        core.Fill(f.member, f.order_id, f.period, f.side, _micros(f.accepted))
        for f in result.orders
    ]
    values["decisions"] = [{**row, "why": row["reason"]} for row in map(_inward, result.decisions)]
    for name in ("prices", "flows", "uplifts", "notes"):
        values[name] = list(map(_inward, getattr(result, name)))
    try:
        return convert(values, core.Result)
    except ValidationError as error:
        raise ValueError(str(error).replace(".why", ".reason")) from None


def _fills(
    book: Book, result: core.Result, prices: Iterable[public.Price]
) -> tuple[public.Fill, ...]:
    price_at = {(price.zone, price.period): price.price for price in prices}
    zones = {order.key: order.zone for order in book.orders}
    return tuple(
        public.Fill(
            member=fill.member,
            order_id=fill.order_id,
            zone=(zone := zones[fill.member, fill.order_id]),
            side=fill.side,
            period=fill.period,
            accepted=from_micros(fill.accepted),
            price=price_at.get((zone, fill.period)),
            reason=reason,
        )
        for fill, reason in zip(result.fills, fill_reasons(book, result), strict=True)
    )


def _decision(decision: core.Decision) -> public.Decision:
    return public.Decision(
        member=decision.member,
        order_id=decision.order_id,
        reason=decision.why,
        message=decision.message,
        surplus=from_micros(decision.surplus),
        ratio=None if decision.ratio is None else from_micros(decision.ratio),
        converted=decision.converted,
    )


def _outward(kind: type[T], record: Any) -> T:
    values = structs.asdict(record)
    for name, value in values.items():
        if type(value) is int and name not in _COUNTS:
            values[name] = from_micros(value)
    return kind(**values)


def _inward(record: Any) -> dict[str, Any]:
    values = ((field.name, getattr(record, field.name)) for field in fields(record))
    return {name: _micros(v) if isinstance(v, Decimal) else v for name, v in values}


def _micros(amount: Decimal) -> int:
    """To the nearest millionth, so that a result may pass through a program's floats."""
    if not (amount.is_finite() and amount.copy_abs() < _LARGEST):
        raise ValueError(f"{amount:.6g} is not an amount that an auction publishes")
    return round(_EXACT.scaleb(amount, 6))
