"""The moves of members between hubs that a new topology makes."""

from msgspec import Struct

from tieline_core.network import Move


class Redraw(Struct, frozen=True):
    """The moves that were made when `last_trade` was the latest trade."""

    last_trade: int
    moves: tuple[Move, ...]

    def destination(self, member: str, hub: str) -> str:
        own = {move.member: move.to for move in self.moves if move.hub == hub}
        return own.get(member) or own.get("", hub)
