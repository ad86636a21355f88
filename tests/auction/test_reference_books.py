"""Real and published books. TIELINE_ALL_BOOKS=1 adds those whose proof takes seconds."""

import csv
import os
from decimal import Decimal
from functools import cache

import pytest

from tieline import auction

ITALY = [f"italy-2025-04-{day:02}" for day in range(1, 9)]
OTHERS = [f"madani-{n}" for n in range(1, 6)] + [f"modam-{n}" for n in range(1, 11)]
QUICK = {"italy-2025-04-02", "italy-2025-04-05", "madani-4", "modam-3", "modam-6", "modam-9"}
CENT = Decimal("0.01")


def chosen(names):
    return [name for name in names if name in QUICK or os.environ.get("TIELINE_ALL_BOOKS")]


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def files(folder):
    capacity = folder / "capacity.csv"
    return {"orders": folder / "orders.csv.gz", "capacity": capacity if capacity.exists() else None}


@cache
def cleared(folder):
    return auction.clear(**files(folder))


@pytest.mark.parametrize("name", chosen(ITALY + OTHERS))
def test_a_book_is_proved_at_no_less_than_the_best_known_welfare(reference_data, name):
    folder = reference_data / "books" / name
    [known] = [row for row in rows(folder.parent / "expected.csv") if row["book"] == name]
    result = cleared(folder)
    assert result.status == "optimal"
    assert (
        Decimal(known["welfare"]) - CENT <= result.welfare <= Decimal(known["upper_bound"]) + CENT
    )
    assert auction.verify(result, **files(folder)) == []


@pytest.mark.parametrize("name", chosen(ITALY))
def test_the_blocks_that_trade_are_those_that_gme_accepted(reference_data, name):
    folder = reference_data / "books" / name
    ours = {decision.order_id: decision for decision in cleared(folder).decisions}
    published = rows(folder / "published_blocks.csv")
    differing = [
        row for row in published if bool(ours[row["order_id"]].ratio) != (row["status"] == "ACC")
    ]
    print(f"{len(published) - len(differing)} of {len(published)} decisions agree", differing)
    # On that day the exchange's own decisions are known not to be the optimum.
    assert len(differing) == (name == "italy-2025-04-05")
