"""What the grid returns about its physical network. Studies return the types of `tieline.grid`."""

from typing import TYPE_CHECKING

from tieline.results._frozen import result

if TYPE_CHECKING:
    from tieline.grid import Case, Zone

__all__ = ["CaseChange", "PublishedCase"]


@result
class CaseChange:
    """The version of the network that a case made. It is pending until it is `in_force`."""

    version: int
    in_force: bool
    notes: tuple[str, ...]


@result
class PublishedCase:
    """With no `product` it is for all periods. It is `in_use` while its zones are the hubs."""

    version: int
    product: str
    in_use: bool
    case: "Case"
    zones: "tuple[Zone, ...]"
