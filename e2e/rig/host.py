"""This machine's programs, and the cache that outlives a run."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "tieline", "e2e")

_COMPOSE, _COMPOSE_VERSION = "github.com/docker/compose/v5", "v5.5.1"
_PACKAGES = {
    "docker": "docker.io",
    "dockerd": "docker.io",
    "ip": "iproute2",
    "iptables": "iptables",
    "kcat": "kcat",
    "mmdebstrap": "mmdebstrap",
    "mvn": "maven",
    "nsenter": "util-linux",
}


def say(text: str) -> None:
    print(f"e2e: {text}", file=sys.stderr, flush=True)


def run(*command: str | Path, cwd: Path = ROOT, **variables: str) -> str:
    """What the command printed. If it fails, so does the run."""
    done = subprocess.run(
        command, cwd=cwd, env=os.environ | variables, capture_output=True, text=True, timeout=1800
    )
    if done.returncode:
        sys.exit(f"{done.stdout}{done.stderr}e2e: failed: {' '.join(map(str, command))}")
    return done.stdout.strip()


def succeeds(*command: str | Path) -> bool:
    return subprocess.run(command, capture_output=True, timeout=1800).returncode == 0


def need(*programs: str) -> None:
    if not (missing := sorted({_PACKAGES[name] for name in programs if not shutil.which(name)})):
        return
    if os.geteuid() or not shutil.which("apt-get"):
        sys.exit(f"e2e: install these first (the names are Debian's): {' '.join(missing)}")
    say(f"installing {' '.join(missing)}")
    run("apt-get", "update")
    install = "apt-get", "install", "--yes", "--no-install-recommends"
    run(*install, *missing, DEBIAN_FRONTEND="noninteractive")


def need_compose() -> None:
    """Debian 12 has only the old `docker-compose`, so the plugin may have to be built."""
    if succeeds("docker", "compose", "version"):
        return
    settings = CACHE / f"compose-{_COMPOSE_VERSION}"
    plugin = settings / "cli-plugins" / "docker-compose"
    if not plugin.exists():
        if not shutil.which("go"):
            sys.exit("e2e: install Docker's Compose plugin, or Go 1.26.3 or later to build it")
        say(f"building Compose {_COMPOSE_VERSION}")
        module = run("go", "mod", "download", "-json", f"{_COMPOSE}@{_COMPOSE_VERSION}", cwd=CACHE)
        draft, version = settings / "draft", f"{_COMPOSE}/internal.Version={_COMPOSE_VERSION}"
        build = "go", "build", "-trimpath", f"-ldflags=-w -X {version}", "-o", draft, "./cmd"
        plugin.parent.mkdir(parents=True, exist_ok=True)
        run(*build, cwd=Path(json.loads(module)["Dir"]), CGO_ENABLED="0")
        draft.rename(plugin)
    os.environ["DOCKER_CONFIG"] = str(settings)
