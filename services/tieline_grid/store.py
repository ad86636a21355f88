"""What the grid must not lose: each version of the network, and the TSO's decisions.

The tables of cases and of balancing are kept by the classes that are named after them.
"""

import secrets
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import sqlalchemy as sa
from msgspec import json

from tieline_core.network import NetworkUpdate
from tieline_runtime.ownership import Ownership
from tieline_runtime.store import Store

#: Writes what belongs to a version, in the transaction that stores it.
Attachment: TypeAlias = Callable[[sa.Connection, int], None]


class GridStore(Store):
    migrations = Path(__file__).with_name("migrations")

    def __init__(self, url: str, owner: Ownership | bool = True) -> None:
        super().__init__(url, owner)
        self._updates = self.tables["updates"]
        self._accepted = self.tables["accepted_bookings"]

    def venue_id(self) -> str:
        """Made by the first start. It keeps this market's keys apart from any other's in Redis."""
        venue = self.tables["venue"]
        with self.transaction() as connection:
            if not (made := connection.scalar(sa.select(venue.c.id))):
                connection.execute(venue.insert(), {"id": (made := secrets.token_hex(8))})
        return str(made)

    def updates(self) -> list[NetworkUpdate]:
        rows = self.rows(sa.select(self._updates.c.body).order_by(self._updates.c.version))
        return [json.decode(row.body, type=NetworkUpdate) for row in rows]

    def find_request(self, caller: str, request_id: str) -> tuple[int, bytes] | None:
        """The version that a request made, and the request's digest."""
        columns = self._updates.c
        query = sa.select(columns.version, columns.digest)
        rows = self.rows(query.where(columns.caller == caller, columns.request_id == request_id))
        return (rows[0].version, rows[0].digest) if rows else None

    def add_update(
        self,
        update: NetworkUpdate,
        caller: str,
        request_id: str,
        digest: bytes,
        attach: Attachment | None = None,
    ) -> None:
        request = {"caller": caller, "request_id": request_id, "digest": digest}
        row = {"version": update.version, "body": json.encode(update)} | request
        with self.transaction() as connection:
            connection.execute(self._updates.insert(), row)
            if attach:
                attach(connection, update.version)

    def accepted_bookings(self) -> set[int]:
        return {row.sequence for row in self.rows(sa.select(self._accepted))}

    def accept_booking(self, sequence: int, caller: str) -> None:
        with self.transaction() as connection:
            connection.execute(self._accepted.insert(), {"sequence": sequence, "caller": caller})
