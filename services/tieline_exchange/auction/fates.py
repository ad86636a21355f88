"""Why each order traded or did not, as a name for programs and a sentence for people."""

from fractions import Fraction

from tieline_core.program import Floats
from tieline_core.units import MICRO, from_micros
from tieline_exchange.auction.curve_fates import by_period, overall
from tieline_exchange.auction.model.formulation import Model
from tieline_exchange.auction.orders import (
    Block,
    Complex,
    Curve,
    Fixed,
    Flexible,
    Order,
    Storage,
    sign,
)
from tieline_exchange.auction.responses import Responses
from tieline_exchange.auction.result import Why
from tieline_exchange.auction.schedule import Schedule
from tieline_exchange.auction.surplus import PriceList, income_to_spare

Fate = tuple[Why, str]

_NO_TRADE: Fate = "NO_TRADE", "Nothing trades in its periods, so there is no price."
_OF_CURVE: dict[Why, str] = {
    "IN_THE_MONEY": "It trades the steps that are better than the price.",
    "AT_THE_MONEY": "It has a step at the price, which trades as far as it is needed.",
    "OUT_OF_THE_MONEY": "Its steps are worse than the price.",
    "CURTAILED": "It is at the price limit, and shares what there is with the others that are.",
}


class Fates:
    """`paid` and `prices` are the same prices, by zone and by balance."""

    def __init__(
        self,
        model: Model,
        plan: Schedule,
        paid: PriceList,
        prices: Floats,
        references: PriceList,
        unpriced: set[tuple[str, int]],
    ) -> None:
        self._model = model
        self._terms = model.terms
        self._plan = plan
        self._paid = paid
        self._references = references
        self._unpriced = unpriced
        offers = model.offers.by_key
        off = [
            o for key, o in offers.items() if isinstance(o.order, Complex) and not plan.ratios[key]
        ]
        self._if_on = Responses(model, prices, off, on=True)

    def of(self, order: Order, surplus: int) -> Fate:
        trades = self._plan.trades[order.key]
        if isinstance(order, Fixed):
            return "FIXED", "It must trade, at any price."
        if not any(trades.values()) and all((order.zone, p) in self._unpriced for p, _ in trades):
            return _NO_TRADE
        if self._terms.pricing != "european" and self._loses(order, surplus):
            return "ACCEPTED_AT_A_LOSS", "It adds to welfare, but loses at these prices."
        if isinstance(order, Curve):
            accepted = {period: watts for (period, _), watts in trades.items()}
            periods = by_period(order, accepted, self._paid, self._references, self._terms)
            why = overall(periods.values())
            return why, _OF_CURVE[why]
        if isinstance(order, Storage):
            return self._of_storage(order, surplus)
        if isinstance(order, Complex):
            return self._of_complex(order, surplus)
        return self._of_block(order) if isinstance(order, Block) else self._of_flexible(order)

    def _loses(self, order: Order, surplus: int) -> bool:
        trades, is_on = self._plan.trades[order.key], self._plan.ratios.get(order.key)
        return surplus < 0 or bool(
            is_on and income_to_spare(order, trades, self._paid, self._terms) < 0
        )

    def _of_storage(self, order: Storage, surplus: int) -> Fate:
        if not any(self._plan.trades[order.key].values()):
            return "NO_TRADE", "The prices differ too little to cover its losses and its spread."
        if surplus > 0:
            return "IN_THE_MONEY", "It buys and sells where that earns it most."
        return (
            "AT_THE_MONEY",
            "The prices differ by just enough to cover its losses and its spread.",
        )

    def _of_block(self, block: Block) -> Fate:
        ratios, offers = self._plan.ratios, self._model.offers
        earned = sum(self._paid[block.zone, period] * watts for period, watts in block.profile)
        mean = Fraction(earned, sum(watts for _, watts in block.profile))
        why, text = self._by_price(block, mean, "The mean price of its periods")
        if ratios[block.key]:
            children = offers.children.get(block.key, ())
            if why == "OUT_OF_THE_MONEY" and any(ratios[child.order.key] for child in children):
                return "CARRIED_BY_CHILDREN", f"{text} Its children's gains cover the loss."
            return ("AT_THE_MONEY" if why == "OUT_OF_THE_MONEY" else why), text
        if why == "OUT_OF_THE_MONEY":
            return why, text
        if block.parent and not ratios[block.member, block.parent]:
            return "PARENT_REJECTED", f"{text} But its parent, {block.parent}, is rejected."
        for rival in offers.groups.get((block.member, block.group), ()):
            if ratios[rival.order.key]:
                return "GROUP_EXCLUDED", f"{text} But {rival.order.order_id} of its group trades."
        return _rejected(why, text)

    def _of_flexible(self, order: Flexible) -> Fate:
        trades, side = self._plan.trades[order.key], sign(order.side)

        def mean(start: int) -> Fraction:
            periods = range(start, start + order.length)
            return Fraction(sum(self._paid[order.zone, period] for period in periods), order.length)

        if self._plan.ratios[order.key]:
            start = min(period for period, _ in trades)
            why, text = self._by_price(order, mean(start), f"The price of period {start}")
            return ("AT_THE_MONEY" if why == "OUT_OF_THE_MONEY" else why), text
        start = max(order.starts(self._model.book.periods), key=lambda start: side * mean(start))
        return _rejected(*self._by_price(order, mean(start), f"Its best price, in period {start},"))

    def _of_complex(self, order: Complex, surplus: int) -> Fate:
        if self._plan.ratios[order.key]:
            why: Why = "IN_THE_MONEY" if surplus > 0 else "AT_THE_MONEY"
            return why, "It is on: the prices cover its costs and conditions."
        if any(self._plan.trades[order.key].values()):
            return "SCHEDULED_STOP", "It is off, and trades only the steps of its scheduled stop."
        offer, x = self._model.offers.by_key[order.key], self._if_on.x
        if not x[offer.switches[0]]:
            return "CONDITION_NOT_MET", "Its minimum quantities and its gradient cannot both hold."
        trades = dict.fromkeys(self._plan.trades[order.key], 0)
        for leg in offer.legs:
            trades[leg.period, leg.side] += round(x[leg.column] * leg.watts)
        gain = self._model.money(-self._if_on.gain(offer))
        if not any(trades.values()):
            return "OUT_OF_THE_MONEY", _OF_CURVE["OUT_OF_THE_MONEY"]
        if (
            spare := self._terms.money(income_to_spare(order, trades, self._paid, self._terms))
        ) < 0:
            term = "minimum income" if order.side == "sell" else "maximum payment"
            return (
                "CONDITION_NOT_MET",
                f"At these prices it would miss its {term} by {_cents(-spare)}.",
            )
        if gain < 0:
            return "CONDITION_NOT_MET", f"At these prices it would lose {_cents(-gain)}."
        why = "IN_THE_MONEY" if gain else "AT_THE_MONEY"
        return _rejected(why, f"At these prices it would gain {_cents(gain)}.")

    def _by_price(self, order: Block | Flexible, price: Fraction, subject: str) -> Fate:
        margin = sign(order.side) * (price - order.price)
        why: Why = "IN_THE_MONEY" if margin > 0 else "OUT_OF_THE_MONEY"
        text = f"{subject} is {from_micros(round(price))}, against its {from_micros(order.price)}."
        return ("AT_THE_MONEY" if 2 * abs(margin) < 1 else why), text


def _rejected(why: Why, text: str) -> Fate:
    if why == "IN_THE_MONEY":
        reason = "But accepting it would put an order at a loss, or lower the welfare."
        return "PARADOXICALLY_REJECTED", f"{text} {reason}"
    return why, text


def _cents(money: int) -> str:
    return f"{money / MICRO:,.2f}"
