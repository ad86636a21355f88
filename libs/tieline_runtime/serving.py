"""Running a service: its process, its server, health and reflection."""

import asyncio
import logging
import signal
import sys
from collections.abc import Callable, Coroutine, Mapping
from pathlib import Path
from typing import Any, TypeVar

import grpc
import uvloop
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection
from msgspec import json

from tieline_api.channels import SERVER_OPTIONS
from tieline_core.errors import TielineError

#: A service's exit status when trying again cannot help.
MISCONFIGURED = 2

_Settings = TypeVar("_Settings")
log = logging.getLogger("serving")


def run_service(
    kind: type[_Settings], main: Callable[[_Settings], Coroutine[Any, Any, None]]
) -> None:
    """Read the settings file that the command line names, and run `main` on it."""
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(name)s %(message)s")
    logging.getLogger("alembic").setLevel(logging.WARNING)
    try:
        uvloop.run(main(json.decode(Path(sys.argv[1]).read_bytes(), type=kind)))
    except TielineError as error:
        log.critical("%s", error)
        sys.exit(MISCONFIGURED)


async def serve(
    port: int,
    services: Mapping[str, "grpc.GenericRpcHandler"],
    *duties: Coroutine[Any, Any, None],
    ready: asyncio.Event | None = None,
) -> None:
    """Serve on loopback until a signal comes. If a duty fails, so does the process."""
    server = grpc.aio.server(handlers=list(services.values()), options=SERVER_OPTIONS)
    checks = health.aio.HealthServicer()
    health_pb2_grpc.add_HealthServicer_to_server(checks, server)
    names = [*services, health.SERVICE_NAME, reflection.SERVICE_NAME]
    reflection.enable_server_reflection(names, server)
    try:
        server.add_insecure_port(f"127.0.0.1:{port}")
    except RuntimeError:
        raise TielineError(f"port {port} is in use") from None

    async def report_health() -> None:
        for name in ("", *services):
            await checks.set(name, health_pb2.HealthCheckResponse.NOT_SERVING)
        await server.start()
        if ready:
            await ready.wait()
        for name in ("", *services):
            await checks.set(name, health_pb2.HealthCheckResponse.SERVING)
        log.info("serving on 127.0.0.1:%d", port)
        await stop.wait()

    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    tasks = [asyncio.create_task(duty) for duty in (report_health(), *duties)]
    ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    await checks.enter_graceful_shutdown()
    await server.stop(grace=0.5)
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
    for task in ended:
        task.result()
