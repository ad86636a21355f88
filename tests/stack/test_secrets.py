import os
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

import pytest
import yaml

from tests.venues import cli, cli_json
from tieline import TielineError
from tieline.stack.secrets import make_secrets
from tieline_runtime.keys import hash_key
from tieline_runtime.settings import SERVICES

ROOT = Path(__file__).parents[2]


def contents(folder):
    return {str(path.relative_to(folder)): path.read_text() for path in folder.glob("*/*")}


def test_a_second_run_changes_nothing(tmp_path):
    assert cli_json("secrets", tmp_path)["written"]
    before = contents(tmp_path)
    assert cli_json("secrets", tmp_path) == {"written": []}
    assert contents(tmp_path) == before


def test_two_markets_share_no_secret(tmp_path):
    make_secrets(tmp_path / "a")
    make_secrets(tmp_path / "b")
    assert not set(contents(tmp_path / "a").values()) & set(contents(tmp_path / "b").values())


def test_each_secret_goes_only_to_those_who_need_it(tmp_path):
    make_secrets(tmp_path)
    found = contents(tmp_path)
    holders = {
        path.name: {name.split("/")[0] for name, text in found.items() if path.read_text() in text}
        - {"originals"}
        for path in (tmp_path / "originals").iterdir()
        if path.suffix != ".pem"
    }
    assert holders == {
        "ca.key": set(),
        **{f"{name}{kind}": {name} for name in SERVICES for kind in (".key", "-key")},
        **{f"postgres-{name}-password": {"postgres", name} for name in SERVICES},
        **{f"kafka-{name}-password": {"kafka", name} for name in SERVICES},
        "console.key": {"console"},
        "kafka.key": {"kafka"},
        "operator-key": {"operator"},
        "tso-key": {"operator"},
        "postgres-password": {"postgres"},
        "postgres-auditor-password": {"postgres", "audit"},
        "redis-auditor-password": {"redis", "audit"},
        "redis-password": {"redis", "grid"},
        "kafka-admin-password": {"kafka", "topics"},
        "kafka-reader-password": {"kafka", "operator"},
        "grafana-password": {"grafana", "operator"},
    }
    assert found["grid/peer-key-hash"] == hash_key(found["exchange/service-key"])
    assert found["exchange/tso-key-hash"] == hash_key(found["operator/tso-key"])


def test_other_users_can_read_nothing(tmp_path):
    make_secrets(folder := tmp_path / "new")
    assert {path.stat().st_mode & 0o007 for path in (folder, *folder.iterdir())} == {0}


def test_a_run_interrupted_at_any_write_is_finished_by_the_next(tmp_path, monkeypatch):
    for writes in count():
        folder, left = tmp_path / str(writes), iter(range(writes))

        def sync(_, left=left):
            if next(left, None) is None:
                raise KeyboardInterrupt

        monkeypatch.setattr(os, "fsync", sync)
        try:
            make_secrets(folder)
            break
        except KeyboardInterrupt:
            before = {name: text for name, text in contents(folder).items() if "/." not in name}
        monkeypatch.setattr(os, "fsync", lambda _: None)
        make_secrets(folder)
        assert before.items() <= contents(folder).items()
    assert writes > 50
    assert len({frozenset(contents(folder)) for folder in tmp_path.iterdir()}) == 1


def test_runs_at_the_same_time_agree(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        assert sum(map(bool, pool.map(make_secrets, [tmp_path] * 4))) == 1


def test_lost_originals_are_not_replaced_by_passwords_that_open_nothing(tmp_path):
    make_secrets(tmp_path)
    shutil.rmtree(tmp_path / "originals")
    with pytest.raises(TielineError, match="restore it"):
        make_secrets(tmp_path)


def test_an_emptied_password_is_not_handed_out(tmp_path):
    make_secrets(tmp_path)
    (tmp_path / "originals/redis-password").write_text("\n")
    assert "redis-password: the file is empty" in cli("secrets", tmp_path, status=2).stderr


def test_every_secret_that_a_container_is_pointed_to_is_in_its_volume(tmp_path):
    make_secrets(tmp_path)
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    named = {
        f"{holder}/{name}"
        for service in map(str, services.values())
        for holder in re.findall(r"secrets-(\w+):/run/tieline:ro", service)
        for name in re.findall(r"/run/tieline/([\w.-]+)", service)
    }
    assert "grafana/password" in named
    assert named <= set(contents(tmp_path))
