"""The compose stack's secrets: one folder for each container, with only what it needs.

Every secret is made once, in `originals`, which no running container mounts. The other folders
are worked out from it on each run, so a run that was interrupted is finished by the next.
"""

from collections.abc import Sequence
from pathlib import Path
from secrets import token_hex

from tieline.stack import files
from tieline.stack.certificates import CA, make_certificates
from tieline_core.errors import TielineError
from tieline_runtime.keys import hash_key, new_key
from tieline_runtime.settings import SERVICES, key_hash_setting

ORIGINALS = "originals"

_AUDITOR = "auditor"
_READ_ONLY = "~* +@read +hello +ping +select +multi +exec"
_KAFKA_USERS = ("admin", *SERVICES, "reader")


def make_secrets(folder: Path, hosts: Sequence[str] = ()) -> list[Path]:
    """Returns the containers' files that were new or had to change."""
    written = []
    with files.locked(folder):
        if (folder / "operator" / CA).exists() and not any((folder / ORIGINALS).glob("*")):
            raise TielineError(
                f"{folder / ORIGINALS} is empty, though secrets have been handed out from it; "
                "restore it, since new passwords would not open the databases"
            )
        for holder, contents in _hand_out(_Originals(folder / ORIGINALS, hosts)).items():
            (folder / holder).mkdir(mode=0o750, exist_ok=True)
            for name, text in contents.items():
                # The images run as different users, who share only a group.
                if files.write(path := folder / holder / name, text, files.GROUP):
                    written.append(path)
    return written


class _Originals:
    def __init__(self, folder: Path, hosts: Sequence[str]) -> None:
        folder.mkdir(mode=0o700, exist_ok=True)
        self._folder, self._hosts = folder, ["localhost", "127.0.0.1", *hosts]

    def password(self, name: str) -> str:
        """In hexadecimal, which needs no quoting in a URL, in JAAS or in Redis's settings."""
        return files.kept(self._folder / f"{name}-password", lambda: token_hex(24))

    def key(self, name: str) -> str:
        return files.kept(self._folder / f"{name}-key", new_key)

    def tls(self, server: str) -> dict[str, str]:
        ca, certificate, key = make_certificates(self._folder, [server, *self._hosts])
        return {CA: ca.read_text(), "tls.pem": certificate.read_text(), "tls.key": key.read_text()}


def _hand_out(originals: _Originals) -> dict[str, dict[str, str]]:
    password, key, broker = originals.password, originals.key, originals.tls("kafka")
    return {
        "postgres": {
            "password": password("postgres"),
            **{f"{user}-password": password(f"postgres-{user}") for user in (*SERVICES, _AUDITOR)},
        },
        "redis": {
            "password": password("redis"),
            "redis.conf": f"requirepass {password('redis')}\n"
            f"user {_AUDITOR} on >{password('redis-auditor')} {_READ_ONLY}\n",
        },
        "kafka": {
            CA: broker[CA],
            "keystore.pem": broker["tls.key"] + broker["tls.pem"],
            "jaas.conf": _broker_logins({user: password(f"kafka-{user}") for user in _KAFKA_USERS}),
        },
        "topics": {CA: broker[CA], "kafka-password": password("kafka-admin")},
        "exchange": _service(originals, "exchange")
        | {"operator-key-hash": hash_key(key("operator")), "tso-key-hash": hash_key(key("tso"))},
        "grid": _service(originals, "grid")
        | {"redis-url": f"redis://:{password('redis')}@redis:6379/0"},
        "settlement": _service(originals, "settlement"),
        "allocation": _service(originals, "allocation"),
        "console": originals.tls("console"),
        "audit": {f"{s}-database-url": _database_url(originals, _AUDITOR, s) for s in SERVICES}
        | {"redis-url": f"redis://{_AUDITOR}:{password('redis-auditor')}@redis:6379/0"},
        "grafana": {"password": password("grafana")},
        "operator": {
            CA: broker[CA],
            "operator-key": key("operator"),
            "tso-key": key("tso"),
            "kafka-reader-password": password("kafka-reader"),
            "grafana-password": password("grafana"),
        },
    }


def _service(originals: _Originals, name: str) -> dict[str, str]:
    hashes = {
        key_hash_setting(name, peer).lower().replace("_", "-"): hash_key(originals.key(peer))
        for peer in SERVICES
        if peer != name
    }
    return originals.tls(name) | {
        "database-url": _database_url(originals, name, name),
        "kafka-password": originals.password(f"kafka-{name}"),
        "service-key": originals.key(name),
        **hashes,
    }


def _database_url(originals: _Originals, user: str, database: str) -> str:
    return f"postgresql://{user}:{originals.password(f'postgres-{user}')}@postgres/{database}"


def _broker_logins(passwords: dict[str, str]) -> str:
    """The broker's own login to its controller, and the logins that it accepts."""
    options = {"username": "admin", "password": passwords["admin"]}
    options |= {f"user_{user}": password for user, password in passwords.items()}
    lines = "".join(f'\n    {name}="{value}"' for name, value in options.items())
    module = "org.apache.kafka.common.security.plain.PlainLoginModule"
    return f"KafkaServer {{\n  {module} required{lines};\n}};\n"
