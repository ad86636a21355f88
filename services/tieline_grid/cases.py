"""The cases that the TSO has published. Each is stored with the network version that it made."""

from typing import NamedTuple

import sqlalchemy as sa
from msgspec import json

from tieline_core.network import Topology
from tieline_core.products import Products
from tieline_grid.store import GridStore


class Published(NamedTuple):
    """`hubs` has the hub of each bus that is in a zone. With no `product` it is for any period."""

    version: int
    product: str
    hubs: dict[int, str]

    def describes(self, topology: Topology) -> bool:
        """A case has no DC links, and says nothing of hubs that were drawn after it."""
        has_links = any(line.dc and line.in_service for line in topology.lines)
        return set(self.hubs.values()) == set(topology.hubs) and not has_links


class Cases:
    def __init__(self, store: GridStore, products: Products) -> None:
        self._store = store
        self._products = products
        self._table = store.tables["cases"]
        self._hubs: dict[int, dict[int, str]] = {}

    def add(self, connection: sa.Connection, case: Published, body: bytes) -> None:
        """`body` is a serialized ZonedCase."""
        row = case._asdict() | {"hubs": json.encode(case.hubs), "body": body}
        connection.execute(self._table.insert(), row)

    def latest(self, period: int | None = None) -> Published | None:
        """Of those that cover the `period`, or of all."""
        columns = self._table.c
        query = sa.select(columns.version, columns.product).order_by(columns.version.desc())
        for version, product in self._store.rows(query):
            if period is None or not product or self._covers(product, period):
                return Published(version, product, self._hubs_of(version))
        return None

    def body(self, version: int) -> bytes:
        return self._read(version, "body")

    def _covers(self, product: str, period: int) -> bool:
        return any(start <= period < end for start, end in self._products.parse(product).spans)

    def _hubs_of(self, version: int) -> dict[int, str]:
        if (hubs := self._hubs.get(version)) is None:
            hubs = json.decode(self._read(version, "hubs"), type=dict[int, str])
            self._hubs = {version: hubs}
        return hubs

    def _read(self, version: int, column: str) -> bytes:
        columns = self._table.c
        [(value,)] = self._store.rows(sa.select(columns[column]).where(columns.version == version))
        return bytes(value)
