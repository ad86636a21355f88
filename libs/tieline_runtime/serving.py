"""Running a service: its process, its server, health, reflection and metrics."""

import asyncio
import gc
import logging
import signal
import sys
from collections.abc import Callable, Coroutine, Mapping
from typing import Any, TypeAlias

import grpc
import uvloop
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection
from prometheus_client import start_http_server

from tieline_api.channels import SERVER_OPTIONS
from tieline_core.errors import TielineError
from tieline_runtime.database import DATABASE_LOST
from tieline_runtime.listening import server_credentials, split_address
from tieline_runtime.logs import log_as_json
from tieline_runtime.settings import Serving

#: A service's exit status when trying again cannot help.
MISCONFIGURED = 2

#: Work that goes on for as long as the service does.
Duty: TypeAlias = Callable[[], Coroutine[Any, Any, None]]

log = logging.getLogger("serving")


def run_service(settings: Serving, main: Duty) -> None:
    log_as_json(settings.name)
    # More than a batch makes, so that its objects are gone before the collector looks at them.
    gc.set_threshold(20_000)
    # Until it serves, and has something to put in order, a signal just ends it.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))
    try:
        server_credentials(settings)
        uvloop.run(main())
    except TielineError as error:
        log.critical("%s", error)
        sys.exit(MISCONFIGURED)
    except DATABASE_LOST as error:
        log.critical("the database has failed: %s", str(error.orig).partition("\n")[0])
        sys.exit(1)
    except Exception:
        log.critical("the service has failed", exc_info=True)
        sys.exit(1)


async def serve(
    settings: Serving,
    services: Mapping[str, "grpc.GenericRpcHandler"],
    *duties: Duty,
    ready: asyncio.Event | None = None,
) -> None:
    """Serve until a signal comes. If a duty fails, so does the process."""
    server = grpc.aio.server(handlers=list(services.values()), options=SERVER_OPTIONS)
    checks = health.aio.HealthServicer()
    health_pb2_grpc.add_HealthServicer_to_server(checks, server)
    names = [*services, health.SERVICE_NAME, reflection.SERVICE_NAME]
    reflection.enable_server_reflection(names, server)
    _listen(server, settings)

    async def report_health() -> None:
        for name in ("", *services):
            await checks.set(name, health_pb2.HealthCheckResponse.NOT_SERVING)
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
    await checks.enter_graceful_shutdown()
    await server.stop(grace=0.5)
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
    for task in ended:
        task.result()
    log.info("stopped")


def _listen(server: grpc.aio.Server, settings: Serving) -> None:
    try:
        if credentials := server_credentials(settings):
            server.add_secure_port(settings.listen, credentials)
        else:
            server.add_insecure_port(settings.listen)
    except RuntimeError:
        message = f"TIELINE_LISTEN: {settings.listen} is in use, or is not this machine's"
        raise TielineError(message) from None
    if settings.metrics_listen:
        host, port = split_address("TIELINE_METRICS_LISTEN", settings.metrics_listen)
        try:
            start_http_server(port, host)
        except OSError as error:
            raise TielineError(f"TIELINE_METRICS_LISTEN: {error.strerror}") from None
