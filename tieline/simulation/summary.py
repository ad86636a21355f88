"""What the terminal and the report both say of a run."""

from collections.abc import Sequence
from decimal import Decimal

from tieline.simulation.results import Run, Sample

RULES = {"ptdf": "PTDF rule", "ask_tso": "Ask the TSO", "auction": "Ideal auction"}


def spread_of(sample: Sample) -> Decimal | None:
    """The dearest hub's price less the cheapest's."""
    prices = [price for price in sample.prices.values() if price is not None]
    return max(prices) - min(prices) if len(prices) > 1 else None


def delivery_labels(samples: Sequence[Sample]) -> list[str]:
    """When each product starts: the time of day, with the date if a time comes twice."""
    starts = [sample.product.partition("/")[0] for sample in samples]
    times = [start[11:16] for start in starts]
    return (
        times
        if len(set(times)) == len(times)
        else [start[5:16].replace("T", " ") for start in starts]
    )


def design_rows(run: Run) -> tuple[list[str], list[list[object]]]:
    """A header and rows, with no column that would say nothing."""
    designs = run.designs
    columns: dict[str, Sequence[object]] = {
        "rule": [RULES[design.rule] for design in designs],
        "volume MWh": [round(design.volume, 1) for design in designs],
        f"welfare {run.currency}": [round(design.welfare) for design in designs],
    }
    if run.auction:
        columns[f"lost {run.currency}"] = [round(designs[-1].welfare - d.welfare) for d in designs]
    columns["refused matches"] = [design.refused_matches for design in designs]
    spreads = [None if design.spread is None else round(design.spread, 2) for design in designs]
    columns[f"spread {run.currency}/{run.price_per}"] = spreads
    if any(design.overload for design in designs):
        columns["overload MWh"] = [round(design.overload, 1) for design in designs]
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]
