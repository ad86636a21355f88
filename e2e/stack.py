"""The committed compose file, brought up and driven as an operator would."""

import json
import os
import socket
import subprocess
import time
from contextlib import ExitStack, closing, contextmanager

import docker
import pytest
from testcontainers.compose import DockerCompose

from e2e.rig.host import ROOT
from tieline import Client
from tieline_runtime.settings import SERVICES

MARKET = *SERVICES, "console", "postgres", "redis", "kafka", "topics"


def eventually(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.5)
    return value


class Stack:
    def __init__(self, engine, keys, ports):
        self._engine, self.keys, self.ports = engine, keys, ports
        self._compose = DockerCompose(ROOT, "docker-compose.yml")

    def up(self):
        self._compose.start()
        if not self.keys.exists():
            self.compose("cp", "secrets:/secrets/operator", self.keys)

    def compose(self, *arguments, status=0):
        command = [*self._compose.docker_compose_command(), *map(str, arguments)]
        done = subprocess.run(
            command, cwd=ROOT, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=300
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done

    def cli(self, *arguments):
        return json.loads(self.compose("run", "--rm", "cli", *arguments, "--json").stdout)

    def containers(self):
        project = f"com.docker.compose.project={os.environ['COMPOSE_PROJECT_NAME']}"
        found = self._engine.containers.list(all=True, filters={"label": project})
        return {container.labels["com.docker.compose.service"]: container for container in found}

    def is_healthy(self):
        states = [self.containers()[name].attrs["State"] for name in MARKET]
        return all(s["Status"] == "running" and s["Health"]["Status"] == "healthy" for s in states)

    def address(self, name):
        return f"127.0.0.1:{self.ports[name]}"

    def secret(self, name):
        return (self.keys / name).read_text()

    def client(self, role="operator", kind=Client, key=""):
        places = {name: self.address(name) for name in SERVICES}
        key = key or self.secret(f"{role}-key")
        return kind(**places, key=key, ca=self.keys / "ca.pem", timeout=120)


@contextmanager
def running_stack(folder, **settings):
    """A new market. `settings` are the compose file's variables, less their prefix."""
    ports = _free_ports(*SERVICES, "console", "kafka", "prometheus", "grafana")
    settings |= {f"{name}_port": port for name, port in ports.items()}
    with pytest.MonkeyPatch.context() as patch, closing(docker.from_env()) as engine:
        for name, value in settings.items():
            patch.setenv(f"TIELINE_{name.upper()}", str(value))
        stack = Stack(engine, folder / "keys", ports)
        try:
            stack.up()
            yield stack
        finally:
            logs = stack.compose("logs", "--no-color", "--timestamps").stdout
            (folder / "containers.log").write_text(logs)
            print(f"The containers' logs are in {folder / 'containers.log'}")
            stack.compose("--profile", "*", "down", "--volumes", "--timeout", 0)


def _free_ports(*names):
    with ExitStack() as held:
        sockets = {n: held.enter_context(socket.create_server(("127.0.0.1", 0))) for n in names}
        return {name: each.getsockname()[1] for name, each in sockets.items()}
