"""What each acceptance is for: energy, or a line.

Energy is what would have been taken, of all that was accepted, if no line had a limit. The rest is
as many MW of offers as of bids. These are matched with each other, and each match is for the line
that it relieves most, so the acceptances of every line sum to zero.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from tieline_core.linear_program import Solver
from tieline_core.program import INFINITY, Builder, Floats, Indices
from tieline_core.units import MICRO
from tieline_grid.balancing.terms import Acceptance, part_of


def split_energy(accepted: Sequence[Acceptance]) -> tuple[list[Acceptance], list[Acceptance]]:
    """Of one region's acceptances, the parts that are for energy, and the rest."""
    offers = sorted((a for a in accepted if a.quantity > 0), key=lambda offer: offer.price)
    bids = sorted((a for a in accepted if a.quantity < 0), key=lambda bid: -bid.price)
    # The rest is the dearest offers and the cheapest bids, for as long as the two cost something.
    rest, dear, cheap = 0, sum(offer.quantity for offer in offers), 0
    for a in sorted(accepted, key=lambda a: (a.price, a.quantity)):
        cheap -= min(a.quantity, 0)
        rest = max(rest, min(dear, cheap))
        dear -= max(a.quantity, 0)
    energy, others = [], []
    for side in (offers, bids):
        left = rest
        for acceptance in reversed(side):
            size = min(abs(acceptance.quantity), left)
            left -= size
            others.append(part_of(acceptance, size))
            energy.append(part_of(acceptance, abs(acceptance.quantity) - size))
    return [a for a in energy if a.quantity], [a for a in others if a.quantity]


def mark_lines(
    accepted: Sequence[Acceptance], lines: Sequence[str], loads: Floats
) -> Iterator[Acceptance]:
    """`loads` has a row for each line: what a MW from each acceptance's unit adds to it."""
    sizes = np.array([abs(a.quantity) for a in accepted])
    shares = sizes[None, :] if len(lines) == 1 else _shares(accepted, loads)
    for line, own in zip(lines, shares.tolist(), strict=True):
        yield from (part_of(a, size, line) for a, size in zip(accepted, own, strict=True) if size)


def _shares(accepted: Sequence[Acceptance], loads: Floats) -> Indices:
    """A transport problem, whose corners are whole watts."""
    watts = np.array([a.quantity for a in accepted])
    sizes, signs, build = np.abs(watts), np.sign(watts), Builder()
    parts = build.columns((loads * signs).ravel(), 0, INFINITY)
    build.add(np.tile(build.rows(sizes / MICRO, sizes / MICRO), len(loads)), parts, 1)
    balances = build.rows(np.zeros(len(loads)), 0)
    build.add(balances.repeat(len(watts)), parts, np.tile(signs, len(loads)))
    found = Solver(build.program()).solve().x
    shares = np.zeros(loads.shape, np.int64)
    shares.flat[: len(found)] = (found * MICRO).round()
    # Only figures too large for a float to hold to the watt leave anything over.
    shares[shares.argmax(axis=0), np.arange(len(watts))] += sizes - shares.sum(axis=0)
    return shares
