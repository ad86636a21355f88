"""Tables of PTDFs and LODFs, for people to read and export."""

from collections.abc import Iterable, Sequence

import numpy as np
from msgspec import Struct, field

from tieline_core.errors import Fault, InputError
from tieline_grid.physics.arrays import Floats, Indices
from tieline_grid.physics.case import Case
from tieline_grid.physics.dc import DcModel
from tieline_grid.physics.outages import outage_factors, survivable
from tieline_grid.physics.wiring import Wiring

MAX_FACTORS = 20_000_000


class FactorRow(Struct, frozen=True):
    branch: int
    source: int = field(name="from")
    sink: int = field(name="to")
    factors: tuple[float, ...]


class Factors(Struct, frozen=True):
    """Each row has a factor for each of the `columns`: buses, hubs or tripped branches."""

    columns: tuple[str, ...]
    rows: tuple[FactorRow, ...]
    notes: tuple[str, ...] = ()


def ptdf(
    case: Case,
    *,
    branches: Iterable[int] | None = None,
    buses: Iterable[int] | None = None,
    slack: int | None = None,
) -> Factors:
    """The MW on each branch for a MW that enters at a bus and leaves at its island's slack."""
    wiring = Wiring(case)
    rows = wiring.find_branches(branches, "branches")
    columns = np.arange(wiring.size) if buses is None else wiring.find_buses(buses, "buses")
    check_table_size(len(rows), len(columns))
    model = DcModel(wiring, grounded_at(wiring, slack))
    table = np.zeros((len(rows), len(columns)))
    for start in range(0, len(rows), 256):
        table[start : start + 256] = model.rows(rows[start : start + 256])[:, columns]
    return factor_table(wiring, rows, [str(number) for number in wiring.numbers[columns]], table)


def lodf(
    case: Case, *, branches: Iterable[int] | None = None, outages: Iterable[int] | None = None
) -> Factors:
    """The share of a tripped branch's flow that lands on each branch.

    A branch that is out already, or whose loss would split an island, has no column.
    """
    wiring = Wiring(case)
    rows, asked = (
        wiring.find_branches(branches, "branches"),
        wiring.find_branches(outages, "outages"),
    )
    possible = np.isin(asked, survivable(wiring))
    check_table_size(len(rows), int(possible.sum()))
    blocks = (factors[rows] for _, factors in outage_factors(DcModel(wiring), asked[possible]))
    table = np.hstack([np.zeros((len(rows), 0)), *blocks])
    left_out = wiring.labels(asked[~possible])
    note = f"no column for branch {left_out}: it is out of service, or its loss splits an island"
    names = [str(branch + 1) for branch in asked[possible]]
    return factor_table(wiring, rows, names, table, [note] if left_out else [])


def grounded_at(wiring: Wiring, slack: int | None) -> Indices:
    """Each island's reference, with the bus that a user chose in place of its own island's."""
    grounded = wiring.references.copy()
    chosen = wiring.find_buses(() if slack is None else [slack], "slack")
    grounded[wiring.island[chosen]] = chosen
    return grounded


def check_table_size(rows: int, columns: int) -> None:
    if rows * columns > MAX_FACTORS:
        message = (
            f"{rows:,} by {columns:,} is more than the limit of {MAX_FACTORS:,} factors; "
            "name the branches that you want"
        )
        raise InputError([Fault("branches", message)])


def factor_table(
    wiring: Wiring, rows: Indices, columns: Sequence[str], table: Floats, notes: Sequence[str] = ()
) -> Factors:
    branches = wiring.case.branches
    listed = (
        FactorRow(
            n + 1, branches[n].source, branches[n].sink, tuple((row.round(12) + 0.0).tolist())
        )
        for n, row in zip(rows.tolist(), table, strict=True)
    )
    return Factors(tuple(columns), tuple(listed), (*wiring.notes, *notes))
