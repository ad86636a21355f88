"""Work that could stall or crash a service, done in a process of its own.

A worker reads one task from standard input, writes one answer to standard output, and ends. It
yields the processor and memory to its service, and cannot outlive it.
"""

import asyncio
import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

_PR_SET_PDEATHSIG = 1
_NICENESS = 10
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
_ERROR_BYTES = 4000


class WorkerDied(Exception):
    """It ended without an answer. `errors` is the end of what it wrote to standard error."""

    def __init__(self, status: int, errors: str) -> None:
        last = errors.strip().rpartition("\n")[2]
        super().__init__(f"it was killed by signal {-status}" if status < 0 else last)
        self.errors = errors


async def run_worker(module: str, task: bytes, seconds: float) -> bytes:
    """The answer of ``python -m module``, which is killed after `seconds` with a TimeoutError."""
    # Not asyncio's own: that forks the whole service, which gRPC's threads do not allow.
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", module, str(os.getpid())],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=_ONE_THREAD | os.environ,
        start_new_session=True,
    )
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


def serve_task(work: Callable[[bytes], bytes]) -> None:
    """A worker's whole life. What is slow to load is best imported inside `work`."""
    _tie_to(int(sys.argv[1]))
    os.nice(_NICENESS)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    # Solvers print to the standard output of their own accord.
    with os.fdopen(os.dup(1), "wb") as output:
        os.dup2(2, 1)
        output.write(work(sys.stdin.buffer.read()))
    # Freeing a large model piece by piece would only delay the answer.
    os._exit(0)


def _tie_to(parent: int) -> None:
    """Linux ends it at once. Elsewhere it notices, as soon as the solver lets a thread run."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
