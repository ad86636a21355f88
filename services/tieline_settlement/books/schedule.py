"""A day's trades, fills and contracts, laid out period by period."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import accumulate, chain

from tieline_settlement.books.amounts import nearest
from tieline_settlement.books.delivery import Timetable
from tieline_settlement.books.inputs import DayInputs, Deal
from tieline_settlement.books.trades import Tally


class Slot:
    """What delivers in one period."""

    def __init__(self) -> None:
        #: Net, by member, and never zero.
        self.sales: dict[str, int] = {}
        self.last_trade = 0
        self.recalled: set[int] = set()
        self.sources: dict[str, set[str]] = {"auction": set(), "contract": set()}
        # Turnover and volume, of products within the day and of longer ones.
        self._prompt, self._forward = [0, 0], [0, 0]

    def add_turnover(self, turnover: int, volume: int, is_prompt: bool) -> None:
        sums = self._prompt if is_prompt else self._forward
        sums[0] += turnover
        sums[1] += volume

    def market_price(self) -> int | None:
        turnover, volume = self._prompt if self._prompt[1] else self._forward
        return nearest(turnover, volume) if volume else None


class Schedule:
    def __init__(self, inputs: DayInputs, timetable: Timetable) -> None:
        self._day, self._timetable = inputs.periods, timetable
        self.slots = [Slot() for _ in inputs.periods]
        #: How many periods each product has on this day, if it has any.
        self.periods: dict[str, int] = {}
        #: Power bought and sold, summed over the periods.
        self.gross: Counter[str] = Counter()
        # Each member's sales as steps up and down, so that a block costs what a period does.
        self._steps: dict[str, list[int]] = defaultdict(lambda: [0] * (len(self.slots) + 1))
        for product, tally in inputs.tallies.items():
            self._add_trades(product, tally)
        deals = defaultdict(list)
        for deal in inputs.deals:
            deals[deal.product].append(deal)
        for product, own in deals.items():
            self._add_deals(product, own)
        for member, steps in self._steps.items():
            for slot, net in zip(self.slots, accumulate(steps), strict=False):
                if net:
                    slot.sales[member] = net

    def _add_trades(self, product: str, tally: Tally) -> None:
        stretch = self._timetable.extent(product).stretch
        holdings = ((member, own.net, own.gross) for member, own in tally.holdings.items())
        for slot in self._add(product, holdings):
            slot.last_trade = max(slot.last_trade, tally.last_trade)
            slot.recalled.update(tally.recalled)
            # Twice, for a trade has two sides where a fill has one.
            is_prompt = stretch.first_day == stretch.last_day
            slot.add_turnover(2 * tally.turnover, 2 * tally.volume, is_prompt)

    def _add_deals(self, product: str, deals: list[Deal]) -> None:
        for slot in self._add(product, ((d.member, d.power, abs(d.power)) for d in deals)):
            for deal in deals:
                slot.sources[deal.kind].add(deal.source)
                # Two parties can write any price into a contract, so it sets nobody else's.
                if deal.kind == "auction" and deal.price is not None:
                    slot.add_turnover(deal.price * abs(deal.power), abs(deal.power), True)

    def _add(self, product: str, holdings: Iterable[tuple[str, int, int]]) -> list[Slot]:
        runs = self._timetable.slots(product, self._day)
        if count := sum(map(len, runs)):
            self.periods[product] = count
            for member, net, gross in holdings:
                self.gross[member] += gross * count
                steps = self._steps[member]
                for run in runs:
                    steps[run.start] += net
                    steps[run.stop] -= net
        return [self.slots[place] for place in chain.from_iterable(runs)]
