"""Where each hub is drawn. A market file has no geography, so the lines decide."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tieline import results
from tieline.reports.congestion_layout import by_distance


@dataclass(frozen=True)
class Place:
    """Neighbours are about 1 apart, and the map is longest along `x`."""

    hub: str
    x: float
    y: float


def places_of(network: results.Network) -> list[Place]:
    index = {hub: n for n, hub in enumerate(network.hubs)}
    adjacency = np.zeros((len(index), len(index)))
    for line in network.lines:
        one, other = index[line.source], index[line.sink]
        adjacency[one, other] = adjacency[other, one] = 1
    places = by_distance(sparse.csr_array(adjacency))
    places -= places.mean(axis=0)
    places = places @ np.linalg.svd(places)[2].T
    # The first hub goes to the top left, whichever way the axes came out.
    places *= np.where(places[0] > 0, -1, 1)
    rows = (places - places.min(axis=0)).round(3).tolist()
    return [Place(hub, x, y) for hub, (x, y) in zip(network.hubs, rows, strict=True)]
