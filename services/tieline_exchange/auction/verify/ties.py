"""Checks of the lines and DC links whose flows the auction chooses."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from fractions import Fraction

from tieline_core.errors import Fault
from tieline_core.units import MICRO
from tieline_exchange.auction.book import Tie
from tieline_exchange.auction.verify.case import Case
from tieline_exchange.auction.verify.span import Span, around, breaks, signed
from tieline_exchange.auction.verify.wording import amount, mw, of_line


def exports(case: Case, tie: Tie) -> tuple[int, int]:
    """The watts that it takes from its source and from its sink."""
    row = case.flows[tie.line, tie.period]
    if row.flow >= 0:
        return row.flow, row.loss - row.flow
    return row.flow + row.loss, -row.flow


def limits(case: Case) -> Iterator[Fault]:
    for tie in case.book.ties:
        for message in _limits(case, tie):
            yield of_line(tie.line, tie.period, message)


def _limits(case: Case, tie: Tie) -> Iterator[str]:
    row = case.flows[tie.line, tie.period]
    flow, share = row.flow, Fraction(tie.loss, MICRO)
    if not -tie.backward <= flow <= tie.forward:
        yield f"its flow of {mw(flow)} is outside {mw(-tie.backward)} to {mw(tie.forward)}"
    off = abs(row.loss - share * abs(flow)) >= case.reach * (1 + share) if share else row.loss
    if off or not 0 <= row.loss <= abs(flow):
        yield f"it loses {mw(row.loss)}, which is not {amount(tie.loss)} of {mw(abs(flow))}"
    rise = _rise(case, tie)
    if tie.ramp is not None and rise is not None and abs(rise) > tie.ramp:
        yield f"its flow changes by {mw(abs(rise))}, more than its ramp of {mw(tie.ramp)}"
    total = flow + tie.scheduled
    if tie.step and total % tie.step:
        yield f"it runs at {mw(total)}, which is not a multiple of its step of {mw(tie.step)}"
    elif 0 < abs(total) < tie.min_flow:
        yield f"it runs at {mw(total)}, below its minimum flow of {mw(tie.min_flow)}"


def _rise(case: Case, tie: Tie) -> int | None:
    """The change from the period before, if that is known."""
    flow = case.flows[tie.line, tie.period].flow
    if before := case.flows.get((tie.line, tie.period - 1)):
        return flow - before.flow
    if tie.period - 1 in case.book.periods:
        return flow
    return None if tie.previous is None else flow - tie.previous


def support(case: Case) -> Iterator[Fault]:
    noted = {(n.subject, n.period) for n in case.result.notes if n.kind.startswith("PRICES_DIS")}
    lines: defaultdict[str, list[Tie]] = defaultdict(list)
    for tie in sorted(case.book.ties, key=lambda tie: tie.period):
        lines[tie.line].append(tie)
    tests: dict[str, Callable[[Tie], Span]] = {
        "another flow within its limits would be worth more at these prices": lambda tie: (
            _at_limits(case, tie).plus(_held(case, tie))
        ),
        "a step, minimum flow or loss keeps the prices apart, and no note says so": lambda tie: (
            _at_limits(case, tie).plus(_held(case, tie, (tie.line, tie.period) in noted))
        ),
        "its shadow price is not what a further watt of its limit is worth": lambda tie: _stated(
            case, tie
        ).plus(_held(case, tie)),
    }
    for line, own in lines.items():
        gains = [_gain(case, tie) for tie in own]
        ramps = [_at_ramp(case, tie) for tie in own]
        for message, relief in tests.items():
            if periods := list(breaks(_chain(own, gains, ramps, relief))):
                yield from (of_line(line, period, message) for period in reversed(periods))
                break
        yield from filter(None, (_idle_shadow(case, tie) for tie in own))


def _chain(
    ties: list[Tie], gains: list[Span], ramps: list[Span], relief: Callable[[Tie], Span]
) -> Iterator[tuple[int, Span, Span]]:
    """A ramp's multiplier is the next one's, plus a further watt's gain less what stops it."""
    for n, tie in enumerate(ties):
        if n and ties[n - 1].period != tie.period - 1:
            # A ramp from a closed period, or from `previous`, does not pull on the row before.
            yield tie.period - 1, Span(), Span(0, 0)
        yield tie.period, gains[n].plus(relief(tie)), ramps[n]


def _gain(case: Case, tie: Tie) -> Span:
    """What a further watt forward earns."""
    source = case.reference.get((tie.source, tie.period))
    sink = case.reference.get((tie.sink, tie.period))
    if source is None or sink is None:
        return Span()
    if not tie.loss:
        return around(sink - source, 2 * case.blur)
    kept, flow = 1 - Fraction(tie.loss, MICRO), case.flows[tie.line, tie.period].flow
    # A line that may have been idle is at the kink between its two directions.
    gains = [kept * sink - source] * (flow > -case.reach)
    gains += [sink - kept * source] * (flow < case.reach)
    return Span(min(gains), max(gains)).plus(around(0, (1 + kept) * case.blur))


def _at_limits(case: Case, tie: Tie) -> Span:
    flow = case.flows[tie.line, tie.period].flow
    return signed(tie.forward - flow < case.reach, tie.backward + flow < case.reach)


def _at_ramp(case: Case, tie: Tie) -> Span:
    rise = None if tie.ramp is None else _rise(case, tie)
    if tie.ramp is None or rise is None:
        return Span(0, 0)
    return signed(tie.ramp + rise < 2 * case.reach, tie.ramp - rise < 2 * case.reach)


def _held(case: Case, tie: Tie, noted: bool = True) -> Span:
    """How far the choices that are held may cancel a further watt's gain."""
    flow = case.flows[tie.line, tie.period].flow
    total = flow + tie.scheduled
    if noted and tie.loss and abs(flow) < case.reach:
        return Span()
    if not noted or not (tie.step or tie.min_flow):
        return Span(0, 0)
    if tie.step or not total:
        return Span()
    least = abs(total) - tie.min_flow < case.reach
    return signed(least and total < 0, least and total > 0)


def _stated(case: Case, tie: Tie) -> Span:
    return around(-case.flows[tie.line, tie.period].shadow_price, case.blur)


def _idle_shadow(case: Case, tie: Tie) -> Fault | None:
    shadow = case.flows[tie.line, tie.period].shadow_price
    low, high = Span(0, 0) if tie.step else _at_limits(case, tie)
    if low <= -shadow <= high:
        return None
    message = f"it has a shadow price of {amount(shadow)}, but that limit does not hold it"
    return of_line(tie.line, tie.period, message)
