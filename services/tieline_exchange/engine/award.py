"""What a published auction changes: who has sold what at which price, and how links are steered.

The journal stores this and not the solver's result, so that the solver, its result and its checks
can all change while old journals still replay. Its fields' order is a format.
"""

from msgspec import Struct


class Sale(Struct, frozen=True, array_like=True, gc=False):
    """A member's net sale at a hub in one period of the day. A purchase is negative."""

    member: str
    hub: str
    period: int
    quantity: int
    price: int


class Steer(Struct, frozen=True, array_like=True, gc=False):
    """What the auction adds to a DC link's schedule."""

    line: str
    period: int
    flow: int


class Award(Struct, frozen=True):
    sales: tuple[Sale, ...]
    steers: tuple[Steer, ...]
