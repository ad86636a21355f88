"""Signing in and out, and the socket on which changes are pushed."""

from dataclasses import dataclass

from fastapi import Request, Response, WebSocket

from tieline import results
from tieline_console.answers import answer
from tieline_console.desk import Desk
from tieline_console.push.page import serve_page
from tieline_console.routes.routing import Body, TheDesk, TheVisitor, new_router
from tieline_core.errors import Reason, Refused

router = new_router("Session")


class SignIn(Body):
    """A key, or the token of a link."""

    key: str = ""
    link: str = ""


@dataclass(frozen=True)
class Link:
    url: str


@router.post("/session", response_model=results.Member)
async def sign_in(body: SignIn, request: Request, desk: TheDesk) -> Response:
    """Sets a cookie that scripts cannot read and other sites cannot send."""
    visitor = desk.links.spend(body.link) if body.link else await desk.admit(body.key)
    if visitor is None:
        raise Refused(Reason.UNAUTHENTICATED, "the link has been used, or has expired")
    desk.sessions.spend(desk.token(request))
    response = answer(visitor.holder)
    _set_cookie(response, request, desk, desk.sessions.issue(visitor.seat.key_hash, visitor))
    return response


@router.get("/session")
async def who_am_i(visitor: TheVisitor) -> results.Member:
    return visitor.holder


@router.delete("/session", status_code=204)
async def sign_out(request: Request, desk: TheDesk) -> Response:
    desk.sessions.spend(desk.token(request))
    response = Response(status_code=204)
    _set_cookie(response, request, desk, "")
    return response


@router.post("/links")
async def make_link(visitor: TheVisitor, request: Request, desk: TheDesk) -> Link:
    """An address that signs one browser in as the caller, within ten minutes."""
    token = desk.links.issue(visitor.seat.key_hash, visitor)
    # In the fragment, which reaches no log, no proxy and no preview of links.
    return Link(f"{desk.origin(request)}/#link={token}")


@router.websocket("/live")
async def live(socket: WebSocket) -> None:
    await serve_page(socket, socket.app.state.desk, socket.app.state.boards)


def _set_cookie(response: Response, request: Request, desk: Desk, token: str) -> None:
    response.set_cookie(
        desk.cookie_name(request),
        token,
        max_age=None if token else 0,
        secure=desk.is_secure,
        httponly=True,
        samesite="strict",
    )
