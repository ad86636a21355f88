"""A real PostgreSQL and a real Kafka broker, on loopback, for as long as the tests need them."""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from itertools import count, cycle, islice
from pathlib import Path

import psycopg
import pytest

from scripts import kafka_jars
from tests.venues import eventually
from tieline.stack.certificates import make_certificates
from tieline_runtime.settings import SERVICES, Kafka


def missing(what):
    """Where the servers are meant to be there, their absence is a failure."""
    (pytest.fail if os.environ.get("TIELINE_REQUIRE_SERVERS") else pytest.skip)(what)


def free_ports(number):
    """Below those that the system hands out, so none is taken while its server is down."""
    return list(islice(_PORTS, number))


def _own_ports(size=500):
    """A process claims a block by listening on its first port."""
    for first in range(20_000, 32_000, size):
        if claim := _listening(first):
            with claim:
                for port in cycle(range(first + 1, first + size)):
                    if probe := _listening(port):
                        probe.close()
                        yield port


def _listening(port):
    with suppress(OSError):
        return socket.create_server(("127.0.0.1", port))


_PORTS = _own_ports()


class Postgres:
    def __init__(self, programs, folder, log):
        self._log = log
        self._programs, self._folder, self._numbers = programs, folder, count()
        [self.port] = free_ports(1)
        # It refuses to run as root.
        self._user = "postgres" if os.geteuid() == 0 else None
        if self._user:
            shutil.chown(folder, self._user)
            shutil.chown(log.parent, self._user)
        self._run(
            "initdb",
            "-U",
            "admin",
            "--auth-host=scram-sha-256",
            "--auth-local=trust",
            "--no-sync",
            "-E",
            "UTF8",
        )

    def start(self):
        options = f"-p {self.port} -k {self._folder} -c listen_addresses=127.0.0.1"
        options += " -c max_wal_size=64MB -c min_wal_size=32MB"
        self._run("pg_ctl", "start", "-o", options, "-l", self._log)

    def stop(self):
        """As a crash would."""
        self._run("pg_ctl", "stop", "-m", "immediate")

    def is_running(self):
        return (self._folder / "data/postmaster.pid").exists()

    def revive(self):
        """Start it if it has stopped, and wait until it takes connections."""

        def answers():
            with suppress(psycopg.OperationalError, subprocess.CalledProcessError):
                if not self.is_running():
                    self.start()
                self._connect().close()
                return True

        eventually(answers)

    def pids(self):
        first = int((self._folder / "data/postmaster.pid").read_text().split()[0])
        children = Path(f"/proc/{first}/task/{first}/children").read_text()
        return [first, *map(int, children.split())]

    def log(self):
        return self._log.read_text()

    def new_database(self):
        """The URL of an empty database with a login of its own."""
        name, password = f"test{next(self._numbers)}", secrets.token_hex(12)
        with self._connect() as admin:
            admin.execute(f"create role {name} login password '{password}'")
            admin.execute(f"create database {name} owner {name}")
        return f"postgresql://{name}:{password}@127.0.0.1:{self.port}/{name}"

    def _connect(self):
        where = {"host": str(self._folder), "port": self.port, "dbname": "postgres"}
        return psycopg.connect(**where, user="admin", autocommit=True)

    def _run(self, program, *arguments):
        command = [self._programs / program, "-D", self._folder / "data", *arguments]
        # Not `user=`, which makes Python fork: gRPC's handlers can crash the child before it execs.
        if self._user:
            command = ["runuser", "-u", self._user, "--", *command]
        subprocess.run(command, cwd="/", check=True, stdout=subprocess.DEVNULL)


@contextmanager
def run_postgres(disk=None):
    """Its data lie under `disk`, if that is given, and its log elsewhere."""
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=""
    )
    if not found:
        missing("PostgreSQL's server is not installed")
    with tempfile.TemporaryDirectory(dir=disk) as folder, tempfile.TemporaryDirectory() as logs:
        server = Postgres(Path(found).resolve().parent, Path(folder), Path(logs, "log"))
        server.start()
        try:
            yield server
        finally:
            server.stop()


class Broker:
    """One node, with TLS, logins and access rules."""

    def __init__(self, folder):
        self._folder, self._process = folder, None
        self.port, controller = free_ports(2)
        self.passwords = {u: secrets.token_hex(12) for u in ("admin", *SERVICES, "reader")}
        self.tls = make_certificates(folder / "tls", ["localhost"])
        (folder / "keystore.pem").write_text(
            self.tls.key.read_text() + self.tls.certificate.read_text()
        )
        users = " ".join(f'user_{user}="{word}"' for user, word in self.passwords.items())
        module = "org.apache.kafka.common.security.plain.PlainLoginModule required"
        settings = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "log.dirs": folder / "data",
            "listeners": f"SASL_SSL://127.0.0.1:{self.port},CONTROLLER://127.0.0.1:{controller}",
            "advertised.listeners": f"SASL_SSL://localhost:{self.port}",
            "listener.security.protocol.map": "SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT",
            "controller.listener.names": "CONTROLLER",
            "controller.quorum.voters": f"1@127.0.0.1:{controller}",
            "inter.broker.listener.name": "SASL_SSL",
            "sasl.enabled.mechanisms": "PLAIN",
            "sasl.mechanism.inter.broker.protocol": "PLAIN",
            "listener.name.sasl_ssl.plain.sasl.jaas.config": (
                f'{module} username="admin" password="{self.passwords["admin"]}" {users};'
            ),
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": folder / "keystore.pem",
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": self.tls.ca,
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:admin;User:ANONYMOUS",
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
        }
        self._properties = folder / "server.properties"
        self._properties.write_text("".join(f"{k}={v}\n" for k, v in settings.items()))
        formatting = "format", "-t", "dGllbGluZS10ZXN0cy0wMQ", "-c", self._properties
        subprocess.run(
            self._java("kafka.tools.StorageTool", *formatting), check=True, capture_output=True
        )

    def start(self):
        log = self._folder / "broker.log"
        with log.open("w") as output:
            command = self._java("kafka.Kafka", self._properties)
            self._process = subprocess.Popen(command, stdout=output, stderr=output)
        eventually(
            lambda: self._process.poll() is not None or "Kafka Server started" in log.read_text(),
            120,
        )
        assert self._process.poll() is None, log.read_text()[-3000:]

    @property
    def pid(self):
        return self._process.pid

    def kill(self):
        self._process.kill()
        self._process.wait()

    def login(self, user):
        return Kafka(f"localhost:{self.port}", user, self.passwords[user], ca=str(self.tls.ca))

    def environment(self, user):
        kafka = self.login(user)
        return {
            f"TIELINE_KAFKA_{name.upper()}": getattr(kafka, name)
            for name in ("bootstrap", "user", "password", "ca")
        }

    def _java(self, *arguments):
        quick = "-Xmx512m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"
        return ["java", *quick, "-cp", f"{kafka_jars.folder()}/*", *map(str, arguments)]


@contextmanager
def run_kafka():
    if not (shutil.which("java") and kafka_jars.folder().exists()):
        missing("no Java, or no Kafka: `python scripts/kafka_jars.py` fetches it")
    with tempfile.TemporaryDirectory() as folder:
        broker = Broker(Path(folder))
        try:
            broker.start()
            yield broker
        finally:
            broker.kill()
