"""Running the market: members, halts, the clock and the services' health."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from tieline import results
from tieline_console.routes.routing import Body, Caller, new_router
from tieline_console.seat import Health

router = new_router("Operator")


class NewMember(Body):
    name: str
    role: Literal["member", "operator", "tso", "viewer"] = "member"


class NewTime(Body):
    time: datetime


@dataclass(frozen=True)
class Key:
    """It is shown only this once."""

    name: str
    key: str


@router.get("/members")
async def list_members(seat: Caller) -> list[results.Member]:
    return await seat.members()


@router.post("/members")
async def register_member(seat: Caller, new: NewMember) -> Key:
    return Key(new.name, await seat.register_member(new.name, new.role))


@router.post("/keys")
async def replace_key(seat: Caller, member: str) -> Key:
    """The old key stops working, and so does every sign-in that was made with it."""
    return Key(member, await seat.replace_key(member))


@router.delete("/keys")
async def revoke_key(seat: Caller, member: str) -> list[results.Member]:
    """Likewise, but the member has no key until it is given a new one. Its orders stay."""
    await seat.revoke_key(member)
    return await seat.members()


@router.post("/halt")
async def halt(seat: Caller, product: str = "") -> results.Outcome:
    """Stop a product, or the whole market."""
    return await seat.halt(product)


@router.post("/resume")
async def resume(seat: Caller, product: str = "") -> results.Outcome:
    """Lift a product's halt, or every halt."""
    return await seat.resume(product)


@router.post("/clock")
async def set_clock(seat: Caller, new: NewTime) -> results.Outcome:
    """Move a simulated clock forward."""
    return await seat.set_clock(await seat.on_market_clock("time", new.time))


@router.get("/health")
async def list_health(seat: Caller) -> list[Health]:
    """Any role."""
    return await seat.health()
