"""Places a case's buses on a page, so that distance on it follows distance through the network.

Where the case has positions, they are used. Otherwise each island is laid out by pivot
multidimensional scaling (Brandes and Pich), and a small one is then refined by stress majorization
(Gansner, Koren and North).
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.spatial.distance import cdist

from tieline_grid.physics.arrays import Floats
from tieline_grid.physics.wiring import Wiring

_PIVOTS = 50
_MAX_REFINED = 800
_SWEEPS = 150


def layout(wiring: Wiring, width: float, height: float) -> Floats:
    """Each bus's x and y, within the page and with y running down."""
    places = _given(wiring)
    if places is None:
        places = by_distance(wiring.adjacency)
    places -= (places.max(axis=0) + places.min(axis=0)) / 2
    scale = (np.array([width, height]) / np.ptp(places, axis=0).clip(1e-9)).min()
    on_page: Floats = places * scale * [1, -1] + [width / 2, height / 2]
    return on_page


def _given(wiring: Wiring) -> Floats | None:
    buses = wiring.case.buses
    own = [
        bus.position if bus.part_of is None else buses[wiring.position[bus.part_of]].position
        for bus in buses
    ]
    return np.array(own, float) if all(own) and 2 * len(set(own)) > len(own) + 1 else None


def by_distance(adjacency: sparse.csr_array) -> Floats:
    """Neighbours are about 1 apart. The islands stand in rows, the largest first."""
    islands, island_of = connected_components(adjacency, directed=False)
    places, sizes = np.zeros((adjacency.shape[0], 2)), np.bincount(island_of)
    left, top, bottom, row_width = 0.0, 0.0, 0.0, 0.0
    for island in np.argsort(-sizes, kind="stable"):
        own = np.flatnonzero(island_of == island)
        drawn = _island(adjacency[own][:, own]) if len(own) > 1 else np.zeros((1, 2))
        across, down = np.ptp(drawn, axis=0) + 1
        row_width = max(row_width, 1.3 * across, np.sqrt(2 * islands))
        if left + across > row_width:
            left, top = 0.0, bottom
        places[own] = drawn - drawn.min(axis=0) + [left, top - down]
        left, bottom = left + across, min(bottom, top - down)
    return places


def _island(adjacency: sparse.csr_array) -> Floats:
    size = adjacency.shape[0]
    pivots = np.unique(np.linspace(0, size - 1, _PIVOTS).astype(int))
    hops = shortest_path(adjacency, unweighted=True, indices=pivots).T
    centred = hops**2 - (hops**2).mean(axis=0)
    axes, weights, _ = np.linalg.svd(centred - centred.mean(axis=1, keepdims=True), False)
    # Buses that are alike from every pivot would otherwise lie on one spot.
    turn = np.arange(size) * np.pi * (3 - np.sqrt(5))
    places: Floats = axes[:, :2] * np.sqrt(weights[:2])
    places = places * hops.max() / np.ptp(places[:, 0]) + 0.2 * np.c_[np.cos(turn), np.sin(turn)]
    return (
        _refined(places, shortest_path(adjacency, unweighted=True))
        if size <= _MAX_REFINED
        else places
    )


def _refined(places: Floats, hops: Floats) -> Floats:
    weights = np.divide(1, hops**2, np.zeros(hops.shape), where=hops > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(_SWEEPS):
        pull = weights * hops / cdist(places, places).clip(1e-9)
        places = inverse @ (pull.sum(axis=1)[:, None] * places - pull @ places)
    return places
