"""Get an engine and images, run the tests against the compose file, and clean up."""

import argparse
import fcntl
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

from e2e.rig import engine, images
from e2e.rig.host import CACHE, ROOT, need, need_compose, run, say

PROJECT = "tieline-e2e"
_TIME_LIMIT = 40 * 60


def main() -> int:
    parser = argparse.ArgumentParser("e2e", description=__doc__, epilog="The rest goes to pytest.")
    parser.add_argument("--stand-ins", action="store_true", help="do not try the official images")
    options, for_pytest = parser.parse_known_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    _set_environment()
    CACHE.mkdir(parents=True, exist_ok=True)
    with ExitStack() as undo:
        # Runs share the cache and the project's name, so they take turns.
        fcntl.flock(undo.enter_context((CACHE / "lock").open("w")), fcntl.LOCK_EX)
        need("kcat")
        if address := engine.find_engine():
            engine.use_engine(address)
        inside = [] if address else undo.enter_context(engine.own_engine())
        engine.remove_project(PROJECT)
        undo.callback(engine.remove_project, PROJECT)
        need_compose()
        official = bool(address) and not options.stand_ins and images.pull_official()
        if not official:
            os.environ.update(images.build_stand_ins())
        say("building Tieline's image")
        run("docker", "compose", "build")
        status = _test([*inside, sys.executable, "-m", "pytest", *(for_pytest or ["e2e"])])
        say(f"ran {'the official images' if official else 'stand-ins for the official images'}")
        return status


def _set_environment() -> None:
    """Nothing of a market that the user runs, in the environment or in .env, reaches the tests."""
    for name in list(os.environ):
        if name.startswith(("TIELINE_", "COMPOSE_")) and name != "TIELINE_REFERENCE_DATA":
            del os.environ[name]
    os.environ.update(
        PATH=f"{os.environ['PATH']}:/usr/sbin:/sbin",
        COMPOSE_PROJECT_NAME=PROJECT,
        COMPOSE_DISABLE_ENV_FILE="true",
        TIELINE_IMAGE="tieline:e2e",
        TESTCONTAINERS_RYUK_DISABLED="true",
    )


def _test(command: list[str]) -> int:
    with subprocess.Popen(command, cwd=ROOT, start_new_session=True) as tests:
        try:
            return tests.wait(_TIME_LIMIT)
        finally:
            if tests.poll() is None:
                os.killpg(tests.pid, signal.SIGKILL)


if __name__ == "__main__":
    began = time.monotonic()
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("e2e: interrupted")
    finally:
        say(f"took {time.monotonic() - began:.0f} s")
