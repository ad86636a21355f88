"""Checks of every zone's balance, and of the branches of meshes."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from fractions import Fraction
from operator import mul

from tieline_core.errors import Fault
from tieline_core.units import FLOW_TOLERANCE, MICRO, PTDF_ONE
from tieline_exchange.auction.book import Branch, Mesh
from tieline_exchange.auction.orders import Storage
from tieline_exchange.auction.verify import ties
from tieline_exchange.auction.verify.case import Case, Offer, Place
from tieline_exchange.auction.verify.wording import amount, mw, of_line, of_zone


def _injections(case: Case) -> defaultdict[Place, int]:
    net = defaultdict(int, case.traded["sell"])
    for place, watts in case.traded["buy"].items():
        net[place] -= watts
    for tie in case.book.ties:
        for zone, watts in zip((tie.source, tie.sink), ties.exports(case, tie), strict=True):
            net[zone, tie.period] -= watts
    return net


def _name(mesh: Mesh) -> str:
    return f"zones {', '.join(mesh.zones)}, period {mesh.period}"


def _imbalance(watts: int) -> str:
    if watts > 0:
        return f"{mw(watts)} more is sold and imported than is bought and exported"
    return f"{mw(-watts)} more is bought and exported than is sold and imported"


def balances(case: Case) -> Iterator[Fault]:
    net = _injections(case)
    for mesh in case.book.meshes:
        if total := sum(net.pop((zone, mesh.period), 0) for zone in mesh.zones):
            yield Fault(_name(mesh), _imbalance(total))
    for (zone, period), watts in net.items():
        if watts:
            yield of_zone(zone, period, _imbalance(watts))


def limits(case: Case) -> Iterator[Fault]:
    net = _injections(case)
    for mesh in case.book.meshes:
        injections = [net[zone, mesh.period] for zone in mesh.zones]
        for branch in mesh.branches:
            flow = sum(map(mul, branch.ptdf, injections))
            for message in _limits(case, mesh, branch, flow):
                yield of_line(branch.line, mesh.period, message)


def _limits(case: Case, mesh: Mesh, branch: Branch, flow: int) -> Iterator[str]:
    row = case.flows[branch.line, mesh.period]
    if abs(row.flow * PTDF_ONE - flow) > FLOW_TOLERANCE:
        yield f"its flow is given as {mw(row.flow)}, but is {mw(Fraction(flow, PTDF_ONE))}"
    if row.loss:
        yield f"it has no losses, but is said to lose {mw(row.loss)}"
    for name, limit, used in (
        ("forward", branch.forward, flow),
        ("backward", branch.backward, -flow),
    ):
        if limit is not None and used > limit * PTDF_ONE + FLOW_TOLERANCE:
            yield f"it carries {mw(Fraction(used, PTDF_ONE))} {name}, over its limit of {mw(limit)}"
    if branch.backward is None and row.shadow_price < 0:
        yield "its shadow price is negative, but it has no backward limit"


def price_law(case: Case) -> Iterator[Fault]:
    """Each zone's price is one common price, less the sum of shadow price x PTDF."""
    drift = _drift(case) if case.supported else None
    for mesh in case.book.meshes:
        priced = {
            z: case.reference[z, mesh.period] for z in mesh.zones if (z, mesh.period) in case.rows
        }
        if not mesh.branches:
            if len(set(priced.values())) > 1:
                yield Fault(_name(mesh), "nothing limits trade between them, but prices differ")
            continue
        shadows = [(b, case.flows[b.line, mesh.period].shadow_price) for b in mesh.branches]
        # A shadow price of 0 may be a small one rounded, but only on a branch that is full.
        live = [
            (b, s) for b, s in shadows if s or drift is None or any(_full(case, mesh, b, drift))
        ]
        lows, highs = {}, {}
        for n, zone in enumerate(mesh.zones):
            if zone in priced:
                common = priced[zone] * PTDF_ONE + sum(b.ptdf[n] * s for b, s in live)
                blur = case.blur * (PTDF_ONE + sum(abs(b.ptdf[n]) for b, _ in live))
                lows[zone], highs[zone] = common - blur, common + blur
        if priced and max(lows.values()) > min(highs.values()):
            dear, cheap = max(lows, key=lows.__getitem__), min(highs, key=highs.__getitem__)
            message = f"its price differs from {cheap}'s by other than the shadow prices explain"
            yield of_zone(dear, mesh.period, message)


def support(case: Case) -> Iterator[Fault]:
    drift = _drift(case)
    for mesh in case.book.meshes:
        for branch in mesh.branches:
            shadow = case.flows[branch.line, mesh.period].shadow_price
            if shadow and not _full(case, mesh, branch, drift)[shadow < 0]:
                message = f"it has a shadow price of {amount(shadow)}, but is short of that limit"
                yield of_line(branch.line, mesh.period, message)


def _full(case: Case, mesh: Mesh, branch: Branch, drift: Counter[Place]) -> tuple[bool, bool]:
    """Whether it may have been at its forward limit before rounding, and at its backward one."""
    # Injections sum to zero before and after, so any zone may be taken as the slack.
    slack = sorted(branch.ptdf)[len(branch.ptdf) // 2]
    factors = zip(mesh.zones, branch.ptdf, strict=True)
    moved = sum(abs(factor - slack) * drift[zone, mesh.period] for zone, factor in factors)
    # Half a watt for the flow as published, and half for the limit's own tolerance.
    near = case.reach * moved // PTDF_ONE + 1
    flow = case.flows[branch.line, mesh.period].flow
    backward = branch.backward is not None and branch.backward + flow <= near
    return branch.forward - flow <= near, backward


def _drift(case: Case) -> Counter[Place]:
    """How many of the volumes that make up each injection rounding may have moved."""
    moved: Counter[Place] = Counter()
    if not any(mesh.branches for mesh in case.book.meshes):
        return moved
    for offers in case.offers.values():
        for offer in offers:
            if _may_have_moved(case, offer):
                moved.update(
                    (offer.order.zone, offer.period + n) for n in range(offer.order.length)
                )
    for block in case.blocks.values():
        if block.min_ratio < MICRO and case.ratio(block):
            moved.update((block.zone, period) for period, _ in block.profile)
    for order in case.orders:
        if isinstance(order, Storage):
            moved.update(2 * [(order.zone, period) for period in case.fills(order, "buy")])
    for tie in case.book.ties:
        moved.update((2 if tie.loss else 1) * [(tie.source, tie.period), (tie.sink, tie.period)])
    return moved


def _may_have_moved(case: Case, offer: Offer) -> bool:
    """Within a lot, a volume that was whole lots stays as it was."""
    if case.reach > case.terms.lot or case.is_ramped(offer.order):
        return True
    low, high = case.blurred(offer.price(case.reference))
    ladder, watts = offer.ladder, offer.watts
    return bool(watts % case.terms.lot) or not (
        ladder.price_below(watts) < low and high < ladder.price_above(watts)
    )
