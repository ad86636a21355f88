"""What holds for every request: the content policy, no other site, and a bounded body."""

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tieline_console.answers import problem
from tieline_console.desk import Desk
from tieline_core.errors import Reason

MAX_BODY_BYTES = 1 << 20
MAX_UPLOAD_BYTES = 32 << 20

#: The hash is that of no text at all: Plotly adds its rules, by script, to an empty element.
_EMPTY = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
_HEADERS = {
    "content-security-policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY}; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "cross-origin-opener-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "cache-control": "no-store",
}


class Guard:
    def __init__(self, app: ASGIApp, desk: Desk) -> None:
        self._app = app
        self._desk = desk

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        call = HTTPConnection(scope)
        if not self._is_foreign(call):
            return await self._app(scope, _bounded(call, receive), _with_headers(send))
        if scope["type"] == "websocket":
            return await send({"type": "websocket.close"})
        message = f"only pages of {self._desk.origin(call)} may call the console"
        return await problem(Reason.NOT_PERMITTED, message)(scope, receive, _with_headers(send))

    def _is_foreign(self, call: HTTPConnection) -> bool:
        """SameSite is not enough: to a browser, another port of the host is the same site."""
        if not call.scope["path"].startswith("/api/"):
            return False
        if origin := call.headers.get("origin"):
            return origin != self._desk.origin(call)
        # Browsers name the origin of every write and socket, and programs send no cookie.
        if call.scope.get("method") != "GET" and self._desk.token(call):
            return True
        return call.headers.get("sec-fetch-site", "none") not in ("none", "same-origin")


def _bounded(call: HTTPConnection, receive: Receive) -> Receive:
    limit = MAX_UPLOAD_BYTES if call.scope["path"].endswith("/file") else MAX_BODY_BYTES
    stated, received = call.headers.get("content-length", ""), 0

    def check(size: int) -> None:
        if size > limit:
            raise HTTPException(413, f"the request holds more than the limit of {limit >> 20} MB")

    async def counting() -> Message:
        nonlocal received
        check(int(stated) if stated.isdigit() else 0)
        message = await receive()
        received += len(message.get("body", b""))
        check(received)
        return message

    return counting


def _with_headers(send: Send) -> Send:
    async def sending(message: Message) -> None:
        if message["type"] == "http.response.start":
            headers = MutableHeaders(scope=message)
            for name, value in _HEADERS.items():
                headers.setdefault(name, value)
        await send(message)

    return sending
