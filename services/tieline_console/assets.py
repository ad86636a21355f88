"""The page's own files, and the chart library that the `plotly` package ships."""

import gzip
import hashlib
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from fastapi import APIRouter, HTTPException, Request, Response

_STATIC = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
_TYPES |= {".svg": "image/svg+xml"}

router = APIRouter(include_in_schema=False)


class _Asset(NamedTuple):
    media_type: str
    content: bytes
    packed: bytes
    tag: str


@router.get("/healthz")
async def health() -> Response:
    return Response("serving\n", media_type="text/plain")


@router.get("/")
def page(request: Request) -> Response:
    return file("index.html", request)


@router.get("/static/{name:path}")
def file(name: str, request: Request) -> Response:
    if name not in _files():
        raise HTTPException(404, "there is no such file")
    asset = _asset(name)
    headers = {"etag": asset.tag, "cache-control": "no-cache", "vary": "accept-encoding"}
    if request.headers.get("if-none-match") == asset.tag:
        return Response(status_code=304, headers=headers)
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(asset.packed, 200, headers | {"content-encoding": "gzip"}, asset.media_type)
    return Response(asset.content, 200, headers, asset.media_type)


@cache
def _files() -> dict[str, Path]:
    """Requests are looked up here, and never joined to a path."""
    own = (path for path in _STATIC.rglob("*") if path.suffix in _TYPES)
    files = {path.relative_to(_STATIC).as_posix(): path for path in own}
    # Found without importing it, which would be slow and of no use.
    plotly = find_spec("plotly")
    if plotly and plotly.origin:
        files["plotly.js"] = Path(plotly.origin).parent / "package_data" / "plotly.min.js"
    return files


@cache
def _asset(name: str) -> _Asset:
    path = _files()[name]
    content = path.read_bytes()
    if name == "plotly.js":
        content = _without_map_styles(content)
    tag = f'W/"{hashlib.sha256(content).hexdigest()[:20]}"'
    return _Asset(_TYPES[path.suffix], content, gzip.compress(content, 5), tag)


def _without_map_styles(bundle: bytes) -> bytes:
    """Plotly inlines a style sheet for street maps, which the policy forbids, unless an element
    already has that sheet's id."""
    ids = re.findall(rb'getElementById\("([0-9a-f]{64})"\)', bundle)
    claim = b'document.head.appendChild(document.createElement("meta")).id="%s";\n'
    return b"".join(claim % found for found in ids) + bundle
