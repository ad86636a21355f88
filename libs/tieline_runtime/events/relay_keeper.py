"""Keeping a service's relay running. The `relay` module says what the two tell each other."""

import asyncio
import logging
import sys
from collections.abc import Callable
from contextlib import suppress

from msgspec import json
from prometheus_client import Gauge

from tieline_runtime.backoff import Backoff
from tieline_runtime.settings import Serving

#: A relay that says nothing for this many seconds is replaced, for a commit has no time limit.
_STALLED = 30.0

log = logging.getLogger("relay")


async def keep_relaying(settings: Serving, module: str, last_position: Callable[[], int]) -> None:
    """Run the relay in `module`, for good."""
    position = 0
    lag = Gauge("tieline_relay_lag_events", "Stored events that Kafka does not have yet")
    lag.set_function(lambda: max(0, last_position() - position) if settings.kafka else 0)
    backoff = Backoff(log)
    while settings.kafka:
        relay = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", module),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
        )
        assert relay.stdin and relay.stdout
        try:
            relay.stdin.write(json.encode(settings) + b"\n")
            while (line := await _next_line(relay.stdout)).isdigit():
                position = int(line)
                backoff.succeeded()
        finally:
            with suppress(ProcessLookupError):
                relay.kill()
            await relay.wait()
        await asyncio.sleep(backoff.failed(line.removeprefix("!") or "the relay has stopped"))
    await asyncio.Event().wait()


async def _next_line(output: asyncio.StreamReader) -> str:
    try:
        return (await asyncio.wait_for(output.readline(), _STALLED)).decode().strip()
    except TimeoutError:
        return "!Kafka at TIELINE_KAFKA_BOOTSTRAP does not answer"
