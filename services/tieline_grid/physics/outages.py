"""What the loss of one branch does to the others, in the DC model.

The line outage distribution factor LODF[l, k] is the share of branch k's flow that lands on l when
k trips. Tripping k is the same as shifting its phase until it carries nothing, so the column is
the circulation that such a shift drives, scaled to -1 on k itself. That equals the usual
PTDF[l, k] / (1 - PTDF[k, k]), and also holds for a branch with no reactance.
"""

from collections.abc import Iterator

import numpy as np

from tieline_grid.physics.arrays import Floats, Indices, Mask
from tieline_grid.physics.dc import DcModel
from tieline_grid.physics.wiring import Wiring

#: Entries in one dense block of factors: 8 MB, which stays in the cache.
BLOCK = 2**20


def bridges(wiring: Wiring) -> Mask:
    """The branches whose loss would split an island, by Tarjan's depth-first search."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(wiring.size)]
    for branch in np.flatnonzero(wiring.live).tolist():
        one, other = int(wiring.source[branch]), int(wiring.sink[branch])
        neighbours[one].append((other, branch))
        neighbours[other].append((one, branch))
    found = np.zeros(len(wiring.live), bool)
    depth, reach = [-1] * wiring.size, [0] * wiring.size
    for root in wiring.references.tolist():
        depth[root], path = 0, [(root, -1, iter(neighbours[root]))]
        while path:
            bus, entry, ways = path[-1]
            for beyond, branch in ways:
                if depth[beyond] < 0:
                    depth[beyond] = reach[beyond] = len(path)
                    path.append((beyond, branch, iter(neighbours[beyond])))
                    break
                if branch != entry:
                    reach[bus] = min(reach[bus], depth[beyond])
            else:
                path.pop()
                if path:
                    found[entry] = reach[bus] == depth[bus]
                    reach[path[-1][0]] = min(reach[path[-1][0]], reach[bus])
    return found


def survivable(wiring: Wiring) -> Indices:
    """The branches in service whose loss leaves every island whole."""
    return np.flatnonzero(wiring.live & ~bridges(wiring))


def outage_factors(model: DcModel, outages: Indices) -> Iterator[tuple[Indices, Floats]]:
    """Some of the survivable `outages` at a time, with their columns of the LODF."""
    width = max(1, BLOCK // max(1, len(model.wiring.live)))
    for start in range(0, len(outages), width):
        block = outages[start : start + width]
        factors = model.circulations(block)
        factors /= -factors[block, np.arange(len(block))]
        yield block, factors
