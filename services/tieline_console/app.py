"""The console as an ASGI application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from tieline.venue.console import ConsoleSettings
from tieline_console import assets
from tieline_console.answers import Problem, answer, refusal
from tieline_console.desk import Desk
from tieline_console.guard import Guard
from tieline_console.push.boards import Boards
from tieline_console.routes import auctions, grid, market, money, operator, session, trading
from tieline_console.seat import open_routes
from tieline_core.errors import Fault, InputError, Reason, TielineError

_ABOUT = """\
What the console's pages call. Each route acts with the caller's own key, so the services decide
what it may see and do. Quantities are MW, prices are in the market's unit, and a time with no
offset is read on the market's clock. `/api/v1/live` is a WebSocket that pushes changes.
"""


def create_app(settings: ConsoleSettings) -> FastAPI:
    desk = Desk(settings)

    @asynccontextmanager
    async def connected(_: FastAPI) -> AsyncIterator[None]:
        desk.routes.update(open_routes(settings))
        yield
        for route in desk.routes.values():
            for channel in route.take_channels():
                await channel.close()

    # FastAPI's own pages of documentation would load scripts from the internet.
    app = FastAPI(
        title="Tieline console",
        version=version("tieline"),
        description=_ABOUT,
        openapi_url="/api/v1/openapi.json",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        lifespan=connected,
        responses={"4XX": {"model": Problem}, 503: {"model": Problem}},
        generate_unique_id_function=lambda route: route.name,
        # Decimals are otherwise described as text, which is how Pydantic would write them.
        separate_input_output_schemas=False,
    )
    app.state.desk, app.state.boards = desk, Boards()
    for part in (session, market, trading, auctions, grid, operator, money):
        app.include_router(part.router, prefix="/api/v1")
    app.include_router(assets.router)
    app.add_middleware(Guard, desk=desk)
    app.exception_handler(TielineError)(_refused)
    app.exception_handler(RequestValidationError)(_invalid)
    app.exception_handler(HTTPException)(_unfit)
    return app


async def _refused(_: Request, error: TielineError) -> Response:
    return refusal(error)


async def _invalid(_: Request, error: RequestValidationError) -> Response:
    return refusal(InputError(map(_fault, error.errors())))


async def _unfit(_: Request, error: HTTPException) -> Response:
    return answer(Problem(Reason.INVALID_FIELD, error.detail), error.status_code)


def _fault(error: dict[str, Any]) -> Fault:
    where, *path = error["loc"]
    place = "" if error["type"] == "json_invalid" else ".".join(map(str, path))
    # A field's name is the caller's text, and need not be Unicode.
    return Fault(place.encode(errors="replace").decode() or where, error["msg"])
