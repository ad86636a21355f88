"""Work that could stall or crash a service, done in a process of its own.

A worker reads one task from standard input, writes one answer to standard output, and ends; a
standing one goes on to the next. It yields the processor and memory to its service, and cannot
outlive it.
"""

import asyncio
import ctypes
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, cast

_PR_SET_PDEATHSIG = 1
_NICENESS = 10
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
_ERROR_BYTES = 4000
_IDLE_SECONDS = 60.0
_LENGTH_BYTES = 8


class WorkerDied(Exception):
    """It ended without an answer. `errors` is the end of what it wrote to standard error."""

    def __init__(self, status: int, errors: str) -> None:
        last = errors.strip().rpartition("\n")[2]
        super().__init__(f"it was killed by signal {-status}" if status < 0 else last)
        self.errors = errors


async def run_worker(module: str, task: bytes, seconds: float) -> bytes:
    """The answer of ``python -m module``, which is killed after `seconds` with a TimeoutError."""
    process = _start(module, subprocess.PIPE)
    # The shared pool has few threads, and trading needs them.
    waiter = ThreadPoolExecutor(1, "worker")
    try:
        async with asyncio.timeout(seconds):
            answer, errors = await asyncio.wrap_future(waiter.submit(process.communicate, task))
    finally:
        process.kill()
        waiter.shutdown(wait=False)
    if process.returncode:
        raise WorkerDied(process.returncode, errors[-_ERROR_BYTES:].decode(errors="replace"))
    return answer


class StandingWorker:
    """For one small task after another, where starting would take longer than working.

    Its `module` calls `serve_tasks`. It starts when needed, and ends when it has long been idle.
    """

    def __init__(self, module: str) -> None:
        self._module = module
        self._ask: Callable[[bytes], Future[bytes]] | None = None
        self._cleanup = ExitStack()
        self._idle: asyncio.TimerHandle | None = None

    async def run(self, task: bytes, seconds: float) -> bytes:
        """As `run_worker`. Only one task may be given at a time."""
        if self._idle:
            self._idle.cancel()
        try:
            self._ask = self._ask or self._open()
            async with asyncio.timeout(seconds):
                answer = await asyncio.wrap_future(self._ask(task))
        except BaseException:
            self.close()
            raise
        self._idle = asyncio.get_running_loop().call_later(_IDLE_SECONDS, self.close)
        return answer

    def close(self) -> None:
        self._ask = None
        self._cleanup.close()

    def _open(self) -> Callable[[bytes], Future[bytes]]:
        # A file, because nobody reads it meanwhile, and a full pipe would stall the worker.
        errors = tempfile.TemporaryFile()  # noqa: SIM115
        process, waiter = _start(self._module, errors), ThreadPoolExecutor(1, "worker")
        self._cleanup.callback(waiter.shutdown, wait=False)
        self._cleanup.callback(lambda: waiter.submit(_release, process, errors))
        self._cleanup.callback(process.kill)
        return lambda task: waiter.submit(_exchange, process, errors, task)


def serve_task(work: Callable[[bytes], bytes]) -> None:
    """A worker's whole life. What is slow to load is best imported inside `work`."""
    with _settle_in() as output:
        output.write(work(sys.stdin.buffer.read()))
    # Freeing a large model piece by piece would only delay the answer.
    os._exit(0)


def serve_tasks(work: Callable[[bytes], bytes]) -> None:
    """A standing worker's whole life."""
    with _settle_in() as output:
        while (task := _receive(sys.stdin.buffer)) is not None:
            _send(output, work(task))


def _start(module: str, errors: int | IO[bytes]) -> "subprocess.Popen[bytes]":
    # Not asyncio's own: that forks the whole service, which gRPC's threads do not allow.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, str(os.getpid())],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=errors,
        env=_ONE_THREAD | os.environ,
        start_new_session=True,
    )


def _exchange(process: "subprocess.Popen[bytes]", errors: IO[bytes], task: bytes) -> bytes:
    with suppress(BrokenPipeError):
        _send(cast(IO[bytes], process.stdin), task)
        if (answer := _receive(cast(IO[bytes], process.stdout))) is not None:
            return answer
    status = process.wait()
    errors.seek(max(errors.seek(0, os.SEEK_END) - _ERROR_BYTES, 0))
    raise WorkerDied(status, errors.read().decode(errors="replace"))


def _release(process: "subprocess.Popen[bytes]", errors: IO[bytes]) -> None:
    with errors:
        process.communicate()


def _send(stream: IO[bytes], message: bytes) -> None:
    stream.write(len(message).to_bytes(_LENGTH_BYTES) + message)
    stream.flush()


def _receive(stream: IO[bytes]) -> bytes | None:
    """None if the other end has gone."""
    length = int.from_bytes(header := stream.read(_LENGTH_BYTES))
    message = stream.read(length) if len(header) == _LENGTH_BYTES else None
    return message if message is not None and len(message) == length else None


def _settle_in() -> IO[bytes]:
    """Gives the stream for answers."""
    _tie_to(int(sys.argv[1]))
    os.nice(_NICENESS)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    # Solvers print to the standard output of their own accord.
    output = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    return output


def _tie_to(parent: int) -> None:
    """Linux ends it at once. Elsewhere it notices, as soon as the solver lets a thread run."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
