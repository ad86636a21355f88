"""Checks of blocks, their families and groups, and flexible orders."""

from collections.abc import Iterator
from fractions import Fraction

from tieline_core.errors import Fault
from tieline_core.units import MICRO
from tieline_exchange.auction.orders import Block, Flexible, Key, sign
from tieline_exchange.auction.verify.case import Case, Prices
from tieline_exchange.auction.verify.span import Exact
from tieline_exchange.auction.verify.wording import amount, mw, of_order


def whole_gain(block: Block, prices: Prices) -> int:
    """Price x watts that it gains at a ratio of 1."""
    gain = sum((prices[block.zone, t] - block.price) * w for t, w in block.profile)
    return sign(block.side) * gain


def gain_blur(case: Case, order: Block | Flexible) -> Fraction:
    """How much of its whole gain may be due to the rounding of prices."""
    if isinstance(order, Flexible):
        return case.blur * order.quantity * order.length
    return case.blur * sum(watts for _, watts in order.profile)


def gain_from(order: Flexible, start: int, prices: Prices) -> int:
    total = sum(prices[order.zone, start + n] - order.price for n in range(order.length))
    return sign(order.side) * total * order.quantity


def ratios(case: Case, block: Block) -> tuple[Fraction, Fraction]:
    """The least and the most that its ratio was before it and the volumes were rounded."""
    stated = case.ratio(block)
    if not stated or block.min_ratio == MICRO:
        return Fraction(stated, MICRO), Fraction(stated, MICRO)
    fills = case.fills(block, block.side)
    lows = [Fraction(fills[t] - case.reach, w) for t, w in block.profile]
    highs = [Fraction(fills[t] + case.reach, w) for t, w in block.profile]
    return (
        max([Fraction(max(stated - 1, block.min_ratio), MICRO), *lows]),
        min([Fraction(min(stated + 1, MICRO), MICRO), *highs]),
    )


def descendants(case: Case, block: Block) -> list[Block]:
    """The block and all below it, each after its parent."""
    family = [block]
    for member in family:
        family.extend(case.children.get(member.key, ()))
    return family


def limits(case: Case) -> Iterator[Fault]:
    for block in case.blocks.values():
        yield from _own_limits(case, block)
    for (_, name), group in case.groups.items():
        on = [block for block in group if case.ratio(block)]
        total = sum(map(case.ratio, on))
        # Each ratio is itself rounded, by half a millionth.
        if 2 * (total - MICRO) > sum(block.min_ratio < case.ratio(block) for block in on):
            yield of_order(on[-1], f"the ratios of group {name} add up to {amount(total)}")
    for order in case.orders:
        if isinstance(order, Flexible) and (message := _misplaced(case, order)):
            yield of_order(order, message)


def _own_limits(case: Case, block: Block) -> Iterator[Fault]:
    ratio, fills = case.ratio(block), case.fills(block, block.side)
    if 0 < ratio < block.min_ratio:
        least = amount(block.min_ratio)
        yield of_order(block, f"its ratio of {amount(ratio)} is below its minimum of {least}")
        return
    if block.convertible and not ratio:
        yield of_order(block, "it is rejected, but was not converted into steps")
    if block.parent and ratio > case.ratio(case.blocks[block.member, block.parent]):
        yield of_order(block, f"its ratio exceeds that of its parent {block.parent}")
    low, high = ratios(case, block)
    reach = case.reach if ratio and block.min_ratio < MICRO else 1
    for period, watts in block.profile:
        got = fills[period]
        if got > watts or not low * watts - reach < got < high * watts + reach:
            message = f"it trades {mw(got)}, which is not {amount(ratio)} of its {mw(watts)}"
            yield of_order(block, message, period)
            return
    if low > high:
        yield of_order(block, f"its volumes are not {amount(ratio)} of its profile")


def _misplaced(case: Case, order: Flexible) -> str:
    fills, starts = case.fills(order, order.side), order.starts(case.book.periods)
    if not case.ratio(order):
        if any(fills.values()):
            return "it is rejected, but trades"
        expected = dict.fromkeys(starts[:1], 0)
        return "" if fills == expected else "it should have one empty fill, in its first period"
    start = min(fills, default=0)
    whole = dict.fromkeys(range(start, start + order.length), order.quantity)
    if start not in starts or fills != whole:
        return f"it is accepted, but does not trade its whole {mw(order.quantity)} exactly once"
    return ""


def no_loss(case: Case) -> Iterator[Fault]:
    for prices in case.price_sets:
        faults = [*_losing_blocks(case, prices), *_losing_flexibles(case, prices)]
        if faults:
            yield from faults
            return


def _losing_blocks(case: Case, prices: Prices) -> Iterator[Fault]:
    kindest: dict[Key, Exact] = {}
    for root in case.blocks.values():
        if root.parent or not case.ratio(root):
            continue
        for block in reversed(descendants(case, root)):
            gain = whole_gain(block, prices) + gain_blur(case, block)
            below = [kindest[child.key] for child in case.children.get(block.key, ())]
            kindest[block.key] = max(ratio * gain for ratio in ratios(case, block)) + sum(below)
            if kindest[block.key] < 0:
                who = "with its descendants it" if below else "it"
                loss = amount(case.money(-kindest[block.key]))
                yield of_order(block, f"it is accepted, but {who} loses at least {loss}")


def _losing_flexibles(case: Case, prices: Prices) -> Iterator[Fault]:
    for order in case.orders:
        if isinstance(order, Flexible) and case.ratio(order):
            start = min(case.fills(order, order.side))
            gain = gain_from(order, start, prices)
            if gain < -gain_blur(case, order):
                message = f"it is accepted, but loses {amount(case.money(-gain))}"
                yield of_order(order, message, start)


def support(case: Case) -> Iterator[Fault]:
    """No block that is on would gain its family or group more at another ratio."""
    moves = _Moves(case)
    for block in moves.on:
        if not moves.at_parent(block) and moves.rise.get(block.key, 0) > 0:
            yield of_order(block, "a higher ratio would earn more at these prices")
        if moves.fall.get(block.key, 0) > 0:
            yield of_order(block, "a lower ratio would earn more at these prices")
    for (_, name), group in case.groups.items():
        for block in group:
            if other := moves.better_than(block, group):
                message = f"group {name} would earn more with less of it and more of {other}"
                yield of_order(block, message)


class _Moves:
    """What blocks surely gain by raising or lowering their ratios, where they surely can."""

    def __init__(self, case: Case) -> None:
        self._case = case
        roots = [b for b in case.blocks.values() if not b.parent and case.ratio(b)]
        self.on = [b for root in roots for b in descendants(case, root) if case.ratio(b)]
        self._ratios = {block.key: ratios(case, block) for block in self.on}
        self._full = {
            name
            for name, group in case.groups.items()
            if sum(self._ratios[b.key][1] for b in group if b.key in self._ratios) >= 1
        }
        self.rise: dict[Key, Exact] = {}
        self.fall: dict[Key, Exact] = {}
        self._rise_in_group: dict[Key, Exact] = {}
        for block in reversed(self.on):
            if block.min_ratio < MICRO:
                self._weigh(block)

    def at_parent(self, block: Block) -> bool:
        if not block.parent:
            return False
        return self._ratios[block.key][1] >= self._ratios[block.member, block.parent][0]

    def better_than(self, block: Block, group: list[Block]) -> str:
        """Another block of the group, and of another family, that should have some of its share."""
        if block.key in self.fall:
            for other in group:
                gain = self._rise_in_group.get(other.key)
                apart = self._root(other) is not self._root(block)
                if gain is not None and apart and gain + self.fall[block.key] > 0:
                    return other.order_id
        return ""

    def _root(self, block: Block) -> Block:
        while block.parent:
            block = self._case.blocks[block.member, block.parent]
        return block

    def _weigh(self, block: Block) -> None:
        case, (low, high) = self._case, self._ratios[block.key]
        gain, blur = whole_gain(block, case.reference), gain_blur(case, block)
        children = [b for b in case.children.get(block.key, ()) if b.key in self._ratios]
        tied = [child.key for child in children if self.at_parent(child)]
        if high < 1:
            rise = gain - blur + sum(max(self.rise.get(key, 0), 0) for key in tied)
            if (block.member, block.group) not in self._full:
                self.rise[block.key] = rise
            elif not self.at_parent(block):
                self._rise_in_group[block.key] = rise
        if low * MICRO > block.min_ratio and all(key in self.fall for key in tied):
            self.fall[block.key] = -gain - blur + sum(self.fall[key] for key in tied)
