"""A Docker engine: the machine's, or one of our own in a network namespace with no way out."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from e2e.rig.host import CACHE, need, run, say, succeeds


def find_engine() -> str | None:
    """The address of the engine that `docker` is set to use, if it is local and answers."""
    if not shutil.which("docker"):
        return None
    address = run("docker", "context", "inspect", "--format", "{{.Endpoints.docker.Host}}")
    is_local = address.startswith("unix://") and Path(address.removeprefix("unix://")).exists()
    return address if is_local and succeeds("docker", "version") else None


def use_engine(address: str) -> None:
    os.environ.pop("DOCKER_CONTEXT", None)
    os.environ["DOCKER_HOST"] = address


@contextmanager
def own_engine() -> Iterator[list[str]]:
    """Yields the words that run a command in the engine's namespace, where its ports are."""
    if sys.platform != "linux" or os.geteuid():
        sys.exit("e2e: no Docker engine answers; start one, or run as root on Linux")
    need("docker", "dockerd", "ip", "iptables", "nsenter")
    namespace = f"tieline-e2e-{os.getpid()}"
    inside = ["nsenter", f"--net=/run/netns/{namespace}"]
    with ExitStack() as undo:
        # Not under TMPDIR, since a socket's path may have only about 100 characters.
        work = Path(undo.enter_context(tempfile.TemporaryDirectory(prefix="tieline", dir="/run")))
        run("ip", "netns", "add", namespace)
        undo.callback(run, "ip", "netns", "delete", namespace)
        run(*inside, "ip", "link", "set", "lo", "up")
        use_engine(f"unix://{work}/docker.sock")
        say(f"starting a Docker engine, whose log is {CACHE / 'engine.log'}")
        daemon = _start(inside, work)
        undo.callback(_stop, daemon)
        _wait_for(daemon)
        yield inside
        run("docker", "image", "prune", "--force", "--filter", "until=72h")


def _start(inside: list[str], work: Path) -> subprocess.Popen[bytes]:
    settings = {
        "hosts": [os.environ["DOCKER_HOST"]],
        "data-root": str(CACHE / "engine"),
        "exec-root": str(work / "exec"),
        "pidfile": str(work / "pid"),
    }
    (work / "daemon.json").write_text(json.dumps(settings))
    # Mounts of its own end with it. A session of its own lets it outlive Ctrl-C and clean up.
    command = [*inside, "unshare", "--mount", "dockerd", "--config-file", str(work / "daemon.json")]
    with (CACHE / "engine.log").open("w") as log:
        return subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True)


def _wait_for(daemon: subprocess.Popen[bytes]) -> None:
    deadline = time.monotonic() + 120
    while not succeeds("docker", "version"):
        if daemon.poll() is not None or time.monotonic() > deadline:
            sys.exit(f"e2e: the engine did not start; see {CACHE / 'engine.log'}")
        time.sleep(0.2)


def _stop(daemon: subprocess.Popen[bytes]) -> None:
    daemon.terminate()
    try:
        daemon.wait(180)
    except subprocess.TimeoutExpired:
        daemon.kill()
        daemon.wait()


def remove_project(project: str) -> None:
    """Whatever a compose project has left, even after a run that was killed."""
    ours = "--quiet", "--filter", f"label=com.docker.compose.project={project}"
    if containers := run("docker", "ps", "--all", *ours).split():
        run("docker", "rm", "--force", "--volumes", *containers)
    for kind in ("network", "volume"):
        if names := run("docker", kind, "ls", *ours).split():
            run("docker", kind, "rm", *names)
