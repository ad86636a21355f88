"""Judges a path of prices against what its scenario expects."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Literal

from tieline.simulation.results import Check, Sample
from tieline.simulation.scenario import Expectation


def check(expected: Expectation, path: Sequence[Sample], unlimited: bool) -> Iterator[Check]:
    """With the lines `unlimited`, prices must stay together to the end."""
    own = [sample for sample in path if sample.product == expected.product]
    full_at = next((sample.time for sample in own if expected.line in sample.full), None)
    before = [sample for sample in own if not full_at or sample.time < full_at]
    yield _together(expected, before, full_at)
    if not unlimited:
        wait = timedelta(microseconds=expected.within)
        yield _apart(expected, [s for s in own if full_at and s.time - full_at >= wait], full_at)


def spread(sample: Sample, cheap: str, dear: str) -> Decimal | None:
    low, high = sample.prices.get(cheap), sample.prices.get(dear)
    return None if low is None or high is None else high - low


def _together(expected: Expectation, samples: list[Sample], full_at: datetime | None) -> Check:
    line, hubs = expected.line, f"{expected.cheap} and {expected.dear}"
    when = f"Until {line} is full at {full_at:%H:%M}" if full_at else f"With {line} never full"
    spreads = (spread(sample, expected.cheap, expected.dear) for sample in samples)
    widest = max((abs(each) for each in spreads if each is not None), default=None)
    found = "never both have a price" if widest is None else f"are at most {widest:f} apart"
    message = f"{when}, {hubs} {found}; the scenario allows {expected.together:f}."
    holds = widest is not None and widest <= expected.together
    return _check("together", expected, full_at, widest, holds, message)


def _apart(expected: Expectation, samples: list[Sample], full_at: datetime | None) -> Check:
    spreads = [spread(sample, expected.cheap, expected.dear) for sample in samples]
    known = [each for each in spreads if each is not None]
    least = min(known) if known and len(known) == len(spreads) else None
    if not full_at:
        found = f"{expected.line} is never full, so prices do not part"
    elif not samples:
        found = f"{expected.line} is full only at {full_at:%H:%M}, too late for prices to part"
    elif least is None:
        found = f"At {samples[0].time:%H:%M}, {expected.cheap} or {expected.dear} has no price"
    else:
        above = f"{expected.dear} is at least {least:f} above {expected.cheap}"
        found = f"From {samples[0].time:%H:%M} on, {above}"
    message = f"{found}; the scenario asks for {expected.apart:f}."
    holds = least is not None and least >= expected.apart
    return _check("apart", expected, full_at, least, holds, message)


def _check(
    kind: Literal["together", "apart"],
    expected: Expectation,
    full_at: datetime | None,
    found: Decimal | None,
    holds: bool,
    message: str,
) -> Check:
    return Check(
        kind=kind,
        line=expected.line,
        product=expected.product,
        full_at=full_at,
        spread=found,
        bound=expected.together if kind == "together" else expected.apart,
        holds=holds,
        message=message,
    )
