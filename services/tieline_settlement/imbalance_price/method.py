"""The steps from a period's actions to its prices, in their order.

Source: Balancing and Settlement Code, Section T and Annex T-1.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from msgspec import Struct

from tieline_settlement.imbalance_price.stack import Stack
from tieline_settlement.imbalance_price.terms import Action, Parameters

_TODAY = Parameters()


class Trail(NamedTuple):
    """What became of one action: the signed volume that each step left of it, and its price."""

    flagged: bool
    after_de_minimis: int
    after_arbitrage: int
    unpriced: bool
    after_niv: int
    after_par: int
    final_price: int | None


class Pricing(Struct, frozen=True, kw_only=True):
    """A positive `niv` means that the system was short. `trails` is in the order of the actions.

    Those who are short pay `buy_price`, and those who are long are paid `sell_price`. `code` is
    Elexon's price derivation code, and `main_price` is None where the actions set no price.
    """

    niv: int
    buy_price: int
    sell_price: int
    code: str
    main_price: int | None
    replacement_price: int | None
    #: No action had a price of its own left, so that the market price, or else 0, stood in.
    defaulted: bool
    trails: tuple[Trail, ...]


def imbalance_price(
    actions: Iterable[Action], market_price: int | None = None, parameters: Parameters = _TODAY
) -> Pricing:
    """price = sum(volume x loss multiplier x price) / sum(volume x loss multiplier) + adjuster,

    over the dearest `par` of what de minimis, arbitrage and NIV tagging leave. The arithmetic is
    exact, and is rounded once, so the order of the actions does not matter.
    """
    given = list(actions)
    flagged = _flagged(given, parameters.cadl)
    buys, sells = large = [_above_de_minimis(given, sign, parameters) for sign in (1, -1)]
    arbitrage = _arbitrage_volume(buys, sells)
    sides = [_classify(side.dearest(side.total - arbitrage), flagged) for side in large]
    niv = buys.total - sells.total
    net = sides[0 if niv > 0 else 1].cheapest(abs(niv))
    repriced, replacement = _reprice(net, parameters.rpar, market_price)
    marginal = repriced.dearest(parameters.par)
    main = marginal.mean_price({n: _multiplier(given[n]) for n in marginal.volumes})
    adjuster = parameters.buy_adjuster if niv > 0 else parameters.sell_adjuster
    main_price = None if main is None else round(main) + adjuster
    buy_price, sell_price, code = _prices(main_price, market_price, niv > 0, parameters.dual)

    def trail(number: int, action: Action) -> Trail:
        side = 0 if action.volume > 0 else 1

        def left(stack: Stack) -> int:
            return stack.sign * round(stack.volumes.get(number, 0))

        unpriced = number in sides[side].volumes and sides[side].prices[number] is None
        price = repriced.prices[number] if number in net.volumes else None
        return Trail(
            *(number in flagged, left(large[side]), left(sides[side]), unpriced),
            *(left(net), left(marginal), None if price is None else round(price)),
        )

    return Pricing(
        niv=round(niv),
        buy_price=buy_price,
        sell_price=sell_price,
        code=code,
        main_price=main_price,
        replacement_price=None if replacement is None else round(replacement),
        defaulted=not net.priced().volumes,
        trails=tuple(trail(number, action) for number, action in enumerate(given)),
    )


def _flagged(actions: Sequence[Action], cadl: int) -> set[int]:
    """Those that may have been taken for the system's sake, or were too short to be for energy."""
    flagged = {n for n, a in enumerate(actions) if a.so_flag or (a.cadl_flag and a.acceptance)}
    timed = defaultdict(list)
    for number, action in enumerate(actions):
        if action.acceptance and action.span:
            timed[action.id].append((*action.span, number))
    for spans in timed.values():
        chains: list[tuple[int, int, list[int]]] = []
        for start, end, number in sorted(spans):
            if chains and start <= chains[-1][1]:
                first, last, numbers = chains.pop()
                chains.append((first, max(last, end), [*numbers, number]))
            else:
                chains.append((start, end, [number]))
        flagged.update(n for start, end, numbers in chains if end - start < cadl for n in numbers)
    return flagged


def _above_de_minimis(actions: Sequence[Action], sign: int, parameters: Parameters) -> Stack:
    """A unit's pair is tested over all of its acceptances, and an adjustment alone."""
    own = {n: action for n, action in enumerate(actions) if action.volume * sign > 0}
    groups = {n: (action.id, action.pair) if action.acceptance else n for n, action in own.items()}
    sums = Counter[object]()
    for number, action in own.items():
        sums[groups[number]] += abs(action.volume)
    volumes = {
        n: Fraction(abs(a.volume)) for n, a in own.items() if sums[groups[n]] >= parameters.dmat
    }
    return Stack(sign, volumes, {n: _price(own[n], parameters) for n in volumes})


def _price(action: Action, parameters: Parameters) -> Fraction | None:
    if action.demand_control:
        return Fraction(parameters.value_of_lost_load)
    if action.price is None:
        return None
    if action.stor and action.volume > 0 and parameters.scarcity_price is not None:
        return Fraction(max(action.price, parameters.scarcity_price))
    return Fraction(action.price)


def _multiplier(action: Action) -> Fraction:
    is_reserve = action.demand_control or (action.stor and action.volume > 0)
    return action.loss_multiplier if action.acceptance and not is_reserve else Fraction(1)


def _arbitrage_volume(buys: Stack, sells: Stack) -> Fraction:
    """How much was both bought, and sold at that price or a higher one."""

    def curve(stack: Stack) -> list[tuple[Fraction, Fraction]]:
        steps, reached = [], Fraction(0)
        for tie in stack.priced().ties():
            reached += stack.only(tie).total
            steps.append((stack.sign * stack.expense(tie[0])[1], reached))
        return steps[::-1]

    bought, sold, volume = curve(buys), curve(sells), Fraction(0)
    while bought and sold and bought[-1][0] <= sold[-1][0]:
        volume = min(bought[-1][1], sold[-1][1])
        for steps in (bought, sold):
            if steps[-1][1] == volume:
                steps.pop()
    return volume


def _classify(stack: Stack, flagged: Collection[int]) -> Stack:
    """A flagged action that is dearer than every unflagged one loses its price."""
    limit = max((stack.expense(n) for n in stack.priced().volumes if n not in flagged), default=())
    prices = {n: None if stack.expense(n) > limit else stack.prices[n] for n in stack.volumes}
    return stack._replace(prices=prices)


def _reprice(stack: Stack, rpar: int, market_price: int | None) -> tuple[Stack, Fraction | None]:
    if all(stack.prices[number] is not None for number in stack.volumes):
        return stack, None
    replacement = stack.priced().dearest(rpar).mean_price()
    if replacement is None:
        replacement = Fraction(market_price or 0)
    prices = {n: replacement if price is None else price for n, price in stack.prices.items()}
    return stack._replace(prices=prices), replacement


def _prices(main: int | None, market: int | None, short: bool, dual: bool) -> tuple[int, int, str]:
    """The buy price, the sell price and their derivation code."""
    if main is None:
        return (0, 0, "L") if market is None else (market, market, "K")
    if not dual:
        return main, main, "P" if short else "N"
    if market is None:
        return main, main, "C" if short else "H"
    if short:
        return main, min(market, main), "B" if market > main else "A"
    return max(market, main), main, "G" if market < main else "F"
