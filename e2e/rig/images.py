"""The images to run: the official ones, or stand-ins built from packages."""

import hashlib
import json
import re
import shutil
import sys
import tempfile
import tomllib
from collections.abc import Callable
from pathlib import Path

from e2e.rig.host import CACHE, ROOT, need, run, say, succeeds
from scripts import kafka_jars

_RECIPES = ROOT / "e2e" / "stand_ins"
_DEBIAN, _ITS_PYTHON = "bookworm", "3.11"
_PYTHON = "libstdc++6,python3,python3-venv"
_SERVERS = "default-jre-headless,postgresql-15,prometheus,redis-server,wget"


def pull_official() -> bool:
    """Whether every image that the tests run is at hand."""
    command = "docker", "compose", "--profile", "monitoring", "config", "--format", "json"
    services = json.loads(run(*command))["services"]
    names = [services[name]["image"] for name in ("kafka", "postgres", "redis", "prometheus")]
    names.append(services["secrets"]["build"]["args"]["BASE_IMAGE"])
    say(f"looking for {', '.join(names)}")
    return all(_exists(name) or succeeds("docker", "pull", name) for name in names)


def build_stand_ins() -> dict[str, str]:
    """The compose file's variables, set to name them."""
    python, servers = _debian("python", _PYTHON), _debian("servers", _SERVERS)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wanted = project["project"]["dependencies"] + project["build-system"]["requires"]
    # pip reads markers for the Python that runs it, and redis needs this on Debian's older 3.11.2.
    wanted.append("async-timeout")
    return {
        "TIELINE_BASE_IMAGE": python,
        "TIELINE_BUILD_IMAGE": _build(
            "wheels", python, str(wanted), lambda to: _wheels(wanted, to)
        ),
        "TIELINE_KAFKA_IMAGE": _build("kafka", servers, kafka_jars.KAFKA_VERSION, _jars),
        "TIELINE_POSTGRES_IMAGE": _build("postgres", servers),
        "TIELINE_REDIS_IMAGE": _build("redis", servers),
        "TIELINE_PROMETHEUS_IMAGE": _build("prometheus", servers),
    }


def _debian(name: str, packages: str) -> str:
    if _exists(tag := _tag(name, _DEBIAN, packages)):
        return tag
    need("mmdebstrap")
    say(f"building {tag} from Debian's {packages}")
    # The machine's way of reaching its mirror, such as a proxy.
    reach = re.findall(r"(?im)^Acquire::(?:Check-|\w+::Proxy).*", run("apt-config", "dump"))
    with tempfile.TemporaryDirectory(dir=CACHE) as work:
        run(
            "mmdebstrap",
            "--variant=essential",
            f"--include={packages}",
            *(f"--aptopt={line}" for line in reach),
            "--dpkgopt=force-unsafe-io",
            "--dpkgopt=path-exclude=/usr/share/doc/*",
            "--dpkgopt=path-exclude=/usr/share/locale/*",
            '--customize-hook=rm -f "$1"/etc/apt/apt.conf.d/99mmdebstrap',
            _DEBIAN,
            archive := Path(work, "root.tar"),
        )
        run("docker", "import", archive, tag)
    return tag


def _build(
    name: str, base: str, version: str = "", collect: Callable[[Path], None] | None = None
) -> str:
    """Builds have no network, so `collect` puts what they need into their context."""
    recipe = (path.read_text() for path in sorted((_RECIPES / name).iterdir()))
    if _exists(tag := _tag(name, base, version, *recipe)):
        return tag
    say(f"building {tag}")
    with tempfile.TemporaryDirectory(dir=CACHE) as work:
        shutil.copytree(_RECIPES / name, work, dirs_exist_ok=True)
        if collect:
            collect(Path(work, "collected"))
        run("docker", "build", "--build-arg", f"BASE_IMAGE={base}", "--tag", tag, work)
    return tag


def _wheels(requirements: list[str], folder: Path) -> None:
    target = "--python-version", _ITS_PYTHON, "--only-binary", ":all:"
    run(sys.executable, "-m", "pip", "download", *target, "--dest", folder, *requirements)


def _jars(folder: Path) -> None:
    if not kafka_jars.folder().exists():
        need("mvn")
    shutil.copytree(kafka_jars.fetch(), folder)


def _tag(name: str, *inputs: str) -> str:
    return f"tieline-stand-in-{name}:{hashlib.sha256(repr(inputs).encode()).hexdigest()[:12]}"


def _exists(image: str) -> bool:
    return succeeds("docker", "image", "inspect", image)
