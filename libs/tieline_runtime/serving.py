"""Running a service: its process, its server, health, reflection and metrics."""

import asyncio
import gc
import logging
import os
import signal
from collections.abc import AsyncIterator, Callable, Coroutine, Mapping
from contextlib import asynccontextmanager
from functools import cache
from typing import Any, NoReturn, TypeAlias

import grpc
import uvloop
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection
from prometheus_client import Gauge, start_http_server

from tieline_api.channels import SERVER_OPTIONS
from tieline_api.refusals import to_status
from tieline_core.errors import Reason, Refused, TielineError
from tieline_runtime.database import DATABASE_LOST
from tieline_runtime.listening import server_credentials, split_address
from tieline_runtime.logs import log_as_json
from tieline_runtime.settings import Serving

#: A service's exit status when trying again cannot help.
MISCONFIGURED = 2

#: Work that goes on for as long as the service does.
Duty: TypeAlias = Callable[[], Coroutine[Any, Any, None]]

_LEADING = Gauge("tieline_leading", "Whether this process leads its service, and is no standby")

log = logging.getLogger("serving")


def run_service(settings: Serving, main: Duty) -> None:
    log_as_json(settings.name)
    # More than a batch makes, so that its objects are gone before the collector looks at them.
    gc.set_threshold(20_000)
    # Until it serves, and has something to put in order, a signal just ends it.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))

    async def run() -> None:
        try:
            server_credentials(settings)
            await main()
        except Exception as error:
            _fail(error)

    uvloop.run(run())


async def serve(
    settings: Serving,
    services: Mapping[str, "grpc.GenericRpcHandler"],
    *duties: Duty,
    ready: asyncio.Event | None = None,
) -> None:
    """Serve until a signal comes. If a duty fails, so does the process."""
    server, checks = await _new_server(settings, services)
    _LEADING.set(1)

    async def report_health() -> None:
        await server.start()
        if ready:
            await ready.wait()
        for name in ("", *services):
            await checks.set(name, health_pb2.HealthCheckResponse.SERVING)
        log.info("serving on %s", settings.listen)
        await asyncio.Event().wait()

    async def wait_for_signal() -> None:
        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        await stop.wait()

    tasks = [asyncio.create_task(duty()) for duty in (wait_for_signal, report_health, *duties)]
    ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    for task in ended:
        if error := task.exception():
            _fail(error)
    await checks.enter_graceful_shutdown()
    await server.stop(grace=0.5)
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
    log.info("stopped")


@asynccontextmanager
async def turning_away(settings: Serving) -> AsyncIterator[None]:
    """Hold the service's port meanwhile, and send every caller on to the leader."""
    server, _ = await _new_server(settings, {})
    server.add_generic_rpc_handlers([_Standby(settings.name)])
    await server.start()
    yield
    await server.stop(grace=None)


class _Standby(grpc.GenericRpcHandler):
    def __init__(self, name: str) -> None:
        message = f"this is a standby; TIELINE_{name.upper()} must name every copy of the {name}"
        self._status = to_status(Refused(Reason.UNAVAILABLE, message))

    def service(self, _: grpc.HandlerCallDetails) -> "grpc.RpcMethodHandler[Any, Any]":
        async def refuse(_: object, context: "grpc.aio.ServicerContext[Any, Any]") -> None:
            await context.abort(*self._status)

        # It reads no request, so it serves for any kind of call.
        return grpc.stream_stream_rpc_method_handler(refuse)


def _fail(error: BaseException) -> NoReturn:
    """At once, as a crash would: threads may be stuck on a database that no longer answers."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    if isinstance(error, TielineError):
        log.critical("%s", error)
        os._exit(MISCONFIGURED)
    if isinstance(error, DATABASE_LOST):
        log.critical("the database has failed: %s", str(error.orig).partition("\n")[0])
    else:
        log.critical("the service has failed", exc_info=error)
    os._exit(1)


async def _new_server(
    settings: Serving, services: Mapping[str, "grpc.GenericRpcHandler"]
) -> tuple[grpc.aio.Server, "health.aio.HealthServicer"]:
    server = grpc.aio.server(handlers=list(services.values()), options=SERVER_OPTIONS)
    checks = health.aio.HealthServicer()
    health_pb2_grpc.add_HealthServicer_to_server(checks, server)
    for name in ("", *services):
        await checks.set(name, health_pb2.HealthCheckResponse.NOT_SERVING)
    names = [*services, health.SERVICE_NAME, reflection.SERVICE_NAME]
    reflection.enable_server_reflection(names, server)
    try:
        if credentials := server_credentials(settings):
            server.add_secure_port(settings.listen, credentials)
        else:
            server.add_insecure_port(settings.listen)
    except RuntimeError:
        message = f"TIELINE_LISTEN: {settings.listen} is in use, or is not this machine's"
        raise TielineError(message) from None
    if settings.metrics_listen:
        _serve_metrics(settings.metrics_listen)
    return server, checks


@cache
def _serve_metrics(address: str) -> None:
    """Once, for a standby that takes over is serving them already."""
    host, port = split_address("TIELINE_METRICS_LISTEN", address)
    try:
        start_http_server(port, host)
    except OSError as error:
        raise TielineError(f"TIELINE_METRICS_LISTEN: {error.strerror}") from None
