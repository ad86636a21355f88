"""How a member best meets a position with its own plants and loads."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from tieline.simulation.strategy import Forecast


class Step(NamedTuple):
    """Power from a plant at its cost, or from a load at its value, by leaving it unserved."""

    price: Decimal
    mw: Decimal
    is_load: bool = False


def merit_order(
    plants: Sequence[Forecast],
    loads: Sequence[Forecast],
    sold: Decimal,
    imbalance_prices: tuple[Decimal, Decimal],
) -> tuple[list[Step], list[Step]]:
    """The steps to spare, cheapest first, and those in use, dearest first.

    The load and the net sale are met from the cheapest steps. Power bought beyond the load is to
    spare at the price of a surplus, and a sale beyond all steps is in use at that of a shortfall.
    """
    steps = [Step(plant.price, plant.mw) for plant in plants]
    steps += (Step(load.price, load.mw, is_load=True) for load in loads)
    steps.sort(key=lambda step: step.price)
    needed = sold + sum(load.mw for load in loads)
    spare, in_use = [Step(imbalance_prices[0], -needed)] if needed < 0 else [], []
    for step in steps:
        used = min(max(needed, Decimal(0)), step.mw)
        needed -= used
        if used:
            in_use.append(step._replace(mw=used))
        if used < step.mw:
            spare.append(step._replace(mw=step.mw - used))
    if needed > 0:
        in_use.append(Step(imbalance_prices[1], needed, is_load=True))
    return spare, in_use[::-1]
