"""What a page shows of a period's balancing."""

from dataclasses import dataclass
from datetime import datetime

from tieline import results
from tieline_console.seat import Seat


@dataclass(frozen=True)
class Balanced:
    start: datetime
    acceptances: tuple[results.Acceptance, ...]
    unrelieved: tuple[results.Unrelieved, ...]

    @classmethod
    def of(cls, outcome: results.BalancingOutcome) -> "Balanced":
        return cls(outcome.start, outcome.acceptances, outcome.unrelieved)


async def list_balanced(seat: Seat, product: str) -> list[Balanced]:
    return [Balanced.of(outcome) for outcome in await seat.balancing(product, wait=False)]
