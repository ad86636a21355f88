"""What the routes share: who is calling, strict bodies, uploads, and exact JSON."""

import asyncio
import tempfile
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.routing import APIRoute
from fastapi.security import HTTPBearer
from pydantic import BaseModel, ConfigDict

from tieline import TableOptions
from tieline.formats.options import DecimalMark
from tieline_console.answers import answer
from tieline_console.desk import Desk, Visitor
from tieline_console.seat import Seat
from tieline_core.errors import Fault, InputError

_KEY = HTTPBearer(auto_error=False, scheme_name="key", description="Or the cookie of a sign-in.")
_BYTES = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}

#: For a route whose body is a file: CSV, gzipped CSV or xlsx.
FILE_BODY = {"requestBody": {"required": True, "content": _BYTES}}


class Body(BaseModel):
    """A misspelt field is refused: it could be the one that limits an order."""

    model_config = ConfigDict(extra="forbid", str_max_length=1000)


class _ExactRoute(APIRoute):
    """A route's annotation describes its result, and the console's own encoder writes it."""

    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        @wraps(endpoint)
        async def exactly(**arguments: Any) -> Response:
            result = await endpoint(**arguments)
            return result if isinstance(result, Response) else answer(result)

        super().__init__(path, exactly, **options)


def new_router(tag: str) -> APIRouter:
    return APIRouter(tags=[tag], route_class=_ExactRoute)


async def _desk(request: Request) -> Desk:
    desk: Desk = request.app.state.desk
    return desk


async def _visitor(request: Request, _: Annotated[object, Depends(_KEY)]) -> Visitor:
    return await (await _desk(request)).visitor(request)


async def _seat(visitor: Annotated[Visitor, Depends(_visitor)]) -> Seat:
    return visitor.seat


class Upload:
    def __init__(
        self,
        request: Request,
        filename: Annotated[str, Query(max_length=255, description="For messages.")] = "upload",
        encoding: Annotated[str | None, Query(description="If the file leaves it open.")] = None,
        decimal: Annotated[DecimalMark | None, Query(description="Likewise.")] = None,
    ) -> None:
        self.name = filename
        self.options = TableOptions(encoding, decimal)
        self.content = request.body


@asynccontextmanager
async def as_file(name: str, content: bytes) -> AsyncIterator[Path]:
    """A file for the library's readers, whose faults then bear the `name` that its sender knows."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "upload")
        await asyncio.to_thread(path.write_bytes, content)
        try:
            yield path
        except InputError as error:
            renamed = (Fault(f.place.replace(str(path), name), f.message) for f in error.faults)
            raise InputError(renamed) from None


TheDesk = Annotated[Desk, Depends(_desk)]
TheVisitor = Annotated[Visitor, Depends(_visitor)]
Caller = Annotated[Seat, Depends(_seat)]
Uploaded = Annotated[Upload, Depends()]
Member = Annotated[str, Query(description="For the operator: the member to act for.")]
RequestId = Annotated[str, Query(description="Sending the same request again runs nothing twice.")]
