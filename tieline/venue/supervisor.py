"""Keeping a few processes running."""

import json
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path

from tieline_runtime.serving import MISCONFIGURED

_POLL = 0.05
_STOP_TIMEOUT = 60
#: A process that dies this many times in a row, each within `_SETTLED` seconds, is given up on.
_MAX_DEATHS = 5
_SETTLED = 3.0

log = logging.getLogger("tieline")


class Supervisor(threading.Thread):
    """Starts `commands`, starts again any that dies, and stops them last to first.

    They are all children of this one thread, because their tether follows the thread.
    """

    def __init__(
        self, commands: dict[str, list[str]], logs: Path, report: Callable[[dict[str, int]], object]
    ) -> None:
        super().__init__(name="supervisor", daemon=True)
        self.failure: str | None = None
        self._commands = commands
        self._logs = logs
        self._report = report
        self._children: dict[str, subprocess.Popen[bytes]] = {}
        self._starts: dict[str, list[float]] = {name: [] for name in commands}
        self._stopping = threading.Event()

    def stop(self) -> None:
        self._stopping.set()
        self.join()

    def run(self) -> None:
        try:
            while not self.failure:
                dead = [n for n in self._commands if not self._is_alive(n)]
                for name in dead:
                    self._start(name)
                if dead:
                    self._report({name: child.pid for name, child in self._children.items()})
                if self._stopping.wait(_POLL):
                    break
        except OSError as error:
            self.failure = str(error)
        finally:
            for child in reversed(self._children.values()):
                _end(child)

    def _is_alive(self, name: str) -> bool:
        return name in self._children and self._children[name].poll() is None

    def _start(self, name: str) -> None:
        path, starts = self._logs / f"{name}.log", self._starts[name]
        if starts and time.monotonic() - starts[-1] > _SETTLED:
            starts.clear()
        if name in self._children:
            if len(starts) == _MAX_DEATHS or self._children[name].returncode == MISCONFIGURED:
                self.failure = f"the {name} cannot run (see {path}): {_last_words(path)}"
                return
            log.warning("the %s has stopped; starting it again", name)
        starts.append(time.monotonic())
        tether = [
            sys.executable,
            "-I",
            str(Path(__file__).with_name("tether.py")),
            str(os.getpid()),
        ]
        with path.open("ab") as output:
            # In a session of its own, so that Ctrl-C reaches only the parent.
            self._children[name] = subprocess.Popen(
                [*tether, *self._commands[name]],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )


def _last_words(path: Path) -> str:
    line = path.read_text(errors="replace").strip().rpartition("\n")[2]
    try:
        return str(json.loads(line)["message"])
    except ValueError:
        return line


def _end(child: subprocess.Popen[bytes]) -> None:
    child.terminate()
    try:
        child.wait(_STOP_TIMEOUT)
    except subprocess.TimeoutExpired:
        child.kill()
        child.wait()
