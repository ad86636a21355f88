"""The PTDF matrix of a network of hubs, from its reactances.

With A the incidence matrix of the AC lines in service (+1 at the source, -1 at the sink) and
b = 1 / reactance, Bf = diag(b) A and B = A' Bf. Leave out one reference hub per island; then
PTDF = Bf B^-1, with a zero column for each reference.

The solve runs in 60-digit decimals, not floats. Factors that are equal on paper must come out
equal once rounded, or a transfer that does not touch an overloaded line would be stopped by it.
"""

from decimal import Context, Decimal, localcontext

from tieline_core.market import Line
from tieline_core.network import ac_islands
from tieline_core.units import MAX_PTDF, PTDF_ONE

_NOISE = Decimal("1e-30")
_SINGULAR = "the reactances cancel each other out, so the flows are not determined"


def ptdf_matrix(hubs: tuple[str, ...], lines: tuple[Line, ...]) -> tuple[tuple[int, ...], ...]:
    """A row per line and a column per hub. Raises ValueError where reactances cancel out."""
    islands = ac_islands(hubs, lines)
    free = [hub for n, hub in enumerate(hubs) if islands[n] != n]
    with localcontext(Context(prec=60)):
        susceptances = {
            line: 1 / line.reactance
            for line in lines
            if line.in_service and not line.dc and line.reactance
        }
        angles = dict(zip(free, _inverse(_susceptance_matrix(free, susceptances)), strict=True))
        grounded = [Decimal(0)] * len(free)
        rows = []
        for line in lines:
            b = susceptances.get(line, 0)
            ends = angles.get(line.source, grounded), angles.get(line.sink, grounded)
            flows = {hub: b * (at - to) for hub, at, to in zip(free, *ends, strict=True)}
            rows.append(tuple(_fixed_point(flows.get(hub, Decimal(0))) for hub in hubs))
    return tuple(rows)


def _fixed_point(factor: Decimal) -> int:
    if abs(factor) * PTDF_ONE > MAX_PTDF:
        raise ValueError(_SINGULAR)
    # Shedding the noise first lets equal factors fall the same way from an exact half.
    return round(factor.quantize(_NOISE) * PTDF_ONE)


def _susceptance_matrix(hubs: list[str], susceptances: dict[Line, Decimal]) -> list[list[Decimal]]:
    index = {hub: n for n, hub in enumerate(hubs)}
    matrix = [[Decimal(0)] * len(hubs) for _ in hubs]
    for line, b in susceptances.items():
        ends = [index[hub] for hub in (line.source, line.sink) if hub in index]
        for row in ends:
            for column in ends:
                matrix[row][column] += b if row == column else -b
    return matrix


def _inverse(matrix: list[list[Decimal]]) -> list[list[Decimal]]:
    """Gauss-Jordan elimination with partial pivoting, which negative reactances call for."""
    size = len(matrix)
    rows = [row + [Decimal(c == r) for c in range(size)] for r, row in enumerate(matrix)]
    for column in range(size):
        largest, best = max((abs(rows[r][column]), r) for r in range(column, size))
        if largest < _NOISE:
            raise ValueError(_SINGULAR)
        rows[column], rows[best] = rows[best], rows[column]
        pivot = rows[column][column]
        rows[column] = [entry / pivot for entry in rows[column]]
        filled = [(c, entry) for c, entry in enumerate(rows[column]) if entry]
        for r, row in enumerate(rows):
            if r != column and (factor := row[column]):
                for c, entry in filled:
                    row[c] -= factor * entry
    return [row[size:] for row in rows]
