"""The front desk: who is calling, and from which site."""

from dataclasses import dataclass

from starlette.requests import HTTPConnection

from tieline import results
from tieline.venue.console import ConsoleSettings
from tieline_console.passes import Passes
from tieline_console.seat import Routes, Seat
from tieline_core.errors import Reason, Refused

SESSION_SECONDS = 12 * 3600
LINK_SECONDS = 600
#: Enough for a class that shares one viewer's key.
_PASSES_PER_KEY = 200


@dataclass(frozen=True)
class Visitor:
    seat: Seat
    holder: results.Member


class Desk:
    """Sessions live in memory only, so that the console writes no key anywhere."""

    def __init__(self, settings: ConsoleSettings) -> None:
        self.settings = settings
        self.routes: Routes = {}
        self.sessions = Passes[Visitor](SESSION_SECONDS, _PASSES_PER_KEY)
        self.links = Passes[Visitor](LINK_SECONDS, _PASSES_PER_KEY)

    async def admit(self, key: str) -> Visitor:
        seat = Seat(self.settings, self.routes, key)
        return Visitor(seat, await seat.holder())

    async def visitor(self, call: HTTPConnection) -> Visitor:
        """By the key in the call's header, or else by its cookie."""
        scheme, _, key = call.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return await self.admit(key)
        if visitor := self.sessions.use(self.token(call)):
            return visitor
        raise Refused(Reason.UNAUTHENTICATED, "sign in, or send 'Authorization: Bearer KEY'")

    def token(self, call: HTTPConnection) -> str:
        return call.cookies.get(self.cookie_name(call), "")

    def cookie_name(self, call: HTTPConnection) -> str:
        # Browsers share cookies between the ports of a host, and so between its markets.
        port = self.origin(call).rpartition(":")[2]
        name = f"tieline-{port}" if port.isdigit() else "tieline"
        return f"__Host-{name}" if self.is_secure else name

    def origin(self, call: HTTPConnection) -> str:
        """The console's own, as a browser writes it."""
        scheme = "https" if self.is_secure else "http"
        own = self.settings.public_url.rstrip("/") or f"{scheme}://{call.headers.get('host', '')}"
        return own.lower().removesuffix(":443" if self.is_secure else ":80")

    @property
    def is_secure(self) -> bool:
        public_url = self.settings.public_url
        return public_url.startswith("https:") if public_url else bool(self.settings.tls_cert)
