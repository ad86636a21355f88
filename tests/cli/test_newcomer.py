import os
import shlex

from tests.venues import cli, cli_json, up
from tieline.cli.newcomer import FIRST_STEPS


def wrong(*arguments, **more):
    found = cli_json("doctor", *arguments, status=1, **more)["findings"]
    return {own["check"]: own["message"] for own in found if not own["ok"]}


def test_the_first_steps_run_and_the_doctor_sees_what_goes_wrong_after_them(tmp_path):
    printed = cli("init", cwd=tmp_path).stdout
    assert all(step in printed for step in FIRST_STEPS)
    *offline, start = (shlex.split(step)[1:] for step in FIRST_STEPS)
    for step in offline:
        assert "North" in cli(*step, cwd=tmp_path).stdout
    with up(*start[1:], cwd=tmp_path):
        assert cli_json("doctor", cwd=tmp_path)["findings"][-1]["check"] == "trading"
        assert list(wrong("--key", "stale", cwd=tmp_path)) == ["trading"]
        cli("halt", cwd=tmp_path)
        assert "halted" in wrong(cwd=tmp_path)["trading"]
        (tmp_path / ".tieline/credentials.json").chmod(0o644)
        assert "chmod 600" in wrong(cwd=tmp_path)["folder"]


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "orders.csv").write_text("mine")
    assert "orders.csv would be overwritten" in cli("init", tmp_path, status=2).stderr
    assert [(own.name, own.read_text()) for own in tmp_path.iterdir()] == [("orders.csv", "mine")]


def test_the_doctor_names_each_fault_of_a_set_up(tmp_path):
    (tmp_path / "market.yaml").write_text("timezone: Mars/Olympus\n")
    settings = {"TIELINE_EXCHANG": "x", "TIELINE_REDIS_URL": f"unix://{tmp_path}/none.sock"}
    arguments = "--market", "market.yaml", "--data", "new"
    found = wrong(*arguments, cwd=tmp_path, env=os.environ | settings)
    assert list(found) == ["settings", "redis", "market file"]
    assert "did you mean TIELINE_EXCHANGE" in found["settings"]
