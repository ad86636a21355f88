"""How the console is set up, and what the program that starts it may ask of it."""

from http.client import HTTPConnection, HTTPException
from urllib.parse import urlsplit

from msgspec import Struct, json

from tieline_core.errors import TielineError


class ConsoleSettings(Struct, frozen=True, kw_only=True):
    """Addresses are ``host:port``. There is no key: the console calls with its users' own."""

    listen: str
    exchange: str
    grid: str
    settlement: str = ""
    allocation: str = ""
    #: Vouches for the services.
    tls_ca: str = ""
    #: What the console shows to browsers.
    tls_cert: str = ""
    tls_key: str = ""
    allow_plaintext: bool = False
    #: Such as "https://market.example", if browsers come through a proxy.
    public_url: str = ""


def is_ready(url: str) -> bool:
    """Whether the console at `url`, such as "http://127.0.0.1:8700", answers."""
    try:
        return _ask(url, "GET", "/healthz")[0] == 200
    except TielineError:
        return False


def sign_in_link(url: str, key: str) -> str:
    """An address that signs one browser in as the holder of `key`, within ten minutes."""
    status, body = _ask(url, "POST", "/api/v1/links", Authorization=f"Bearer {key}")
    answer = json.decode(body, type=dict[str, str])
    if status != 200:
        raise TielineError(answer["message"])
    return answer["url"]


def _ask(url: str, method: str, path: str, **headers: str) -> tuple[int, bytes]:
    # Not urllib, which would send the key to any proxy that the environment names.
    connection = HTTPConnection(urlsplit(url).netloc, timeout=30)
    try:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read()
    except (OSError, HTTPException) as error:
        raise TielineError(f"the console at {url} does not answer: {error}") from None
    finally:
        connection.close()
