"""Connected components of a small graph."""

from collections.abc import Iterable


def components(size: int, edges: Iterable[tuple[int, int]]) -> tuple[int, ...]:
    """For each of `size` nodes, the lowest node that it is connected to."""
    parent = list(range(size))

    def root(node: int) -> int:
        while parent[node] != node:
            parent[node] = parent[parent[node]]
            node = parent[node]
        return node

    for one, other in edges:
        low, high = sorted((root(one), root(other)))
        parent[high] = low
    return tuple(root(node) for node in range(size))
