import json
import os
import subprocess
import sys

import pytest

from tests.venues import cli, cli_json, eventually, redis_of, running, up
from tieline import LocalVenue

MONTH = "2027-01-BASE"
CLOCK = ("--clock", "2026-12-21T10:00")


def is_alive(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


def test_a_morning_at_the_command_line(tmp_path):
    def run(*arguments, **more):
        return cli(*arguments, cwd=tmp_path, **more).stdout

    with up(*CLOCK, cwd=tmp_path):
        key = run("member", "register", "north").strip()
        run("member", "register", "[red]南")
        (tmp_path / "morning.csv").write_text(
            "line,start,forward,backward\nL13,2027-01-15T13:00,40,40\n"
        )
        assert "Version 2 is in force" in run("capacity", "load", "morning.csv")
        run("buy", "H3", MONTH, "--quantity", 100, "--price", -1.5, "--member", "[red]南")
        assert run("book", "H1", MONTH, "--key", key).splitlines()[2].split() == ["60", "-1.5"]
        as_north = {"env": os.environ | {"TIELINE_KEY": key}}
        run("sell", "H1", MONTH, "--quantity", 100, "--price", -2, "--id", "offer", **as_north)
        assert "L13 has 0 MW of forward headroom in the period from 2027-01-15T13:00" in run(
            "explain", "offer", **as_north
        )
        run(
            "capacity",
            "set",
            "L13",
            "2027-01-15T13:00",
            "--until",
            "2027-01-15T15:00",
            "--forward",
            44,
            "--backward",
            44,
        )
        assert [t["quantity"] for t in json.loads(run("trades", "--json"))["trades"]] == [60, 6]
        for arguments, expected in (
            (["amend", "offer", "--quantity", 5, "--key", key], "open"),
            (["orders"], "[red]南"),
            (["positions", "--key", key], "-66"),
            (["prices", MONTH], "-1.5"),
            (["candles", "H1", MONTH], "2026-12-21T10:00+09:00"),
            (["products"], "2027-12-PEAK"),
            (["capacity", "show", MONTH], "L13"),
            (["capacity", "check", "H1", "H3", MONTH, "--quantity", 1], "cannot"),
            (["capacity", "report", "2026-12-21"], "66"),
            (["capacity", "overloads"], "No overloads"),
            (["network", "show"], "FC"),
            (["network", "ptdf"], "-0.666667"),
            (["network", "set", "three-hub", "--move", "north@H1=H2"], "in force"),
            (["cancel", "--all", "--key", key], "No open orders"),
            (["recall", 1], "Recalled"),
            (["positions", "--key", key], "-11\n"),
            (["halt", MONTH], "Halted"),
            (["status"], MONTH),
            (["resume"], "Resumed"),
            (["clock", "2027-01-01"], "moved"),
            (["member", "list"], "tso"),
        ):
            assert expected in run(*arguments), arguments
        refused = run(
            "buy", "H1", MONTH, "--quantity", 1, "--price", 1, "--json", status=2, **as_north
        )
        assert json.loads(refused)["refusal"]["reason"] == "GATE_CLOSED"
        where = running(tmp_path / ".tieline")
        remote = {"TIELINE_EXCHANGE": where["exchange"], "TIELINE_GRID": where["grid"]}
        assert "north" in cli("orders", "--all", env=as_north["env"] | remote).stdout


def test_ctrl_c_stops_every_process_and_the_market_comes_back_as_it_was(tmp_path):
    with up("--market", "japan", "--data", tmp_path, *CLOCK) as process:
        first = running(tmp_path)
        key = cli_json("member", "register", "m")["key"]
        cli("buy", "Tokyo", MONTH, "--quantity", 5, "--price", 9, "--key", key)
        cli("clock", "2026-12-22")
        assert "already running" in cli("up", "--data", tmp_path, status=2).stderr
    assert process.returncode == 0
    assert not any(map(is_alive, first["pids"].values()))
    assert "Traceback" not in "".join(log.read_text() for log in (tmp_path / "logs").iterdir())
    assert "no market is running" in cli("status", status=2).stderr
    assert "differs" in cli("up", "--market", "three-hub", "--data", tmp_path, status=2).stderr
    with up("--data", tmp_path):
        assert running(tmp_path)["exchange"] == first["exchange"]
        assert cli_json("status")["time"] == "2026-12-21T15:00:00Z"
        assert cli_json("orders", "--key", key)["orders"][0]["remaining"] == 5


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ties a child to its parent")
def test_no_process_outlives_a_killed_up(tmp_path):
    with up("--data", tmp_path) as process:
        pids = running(tmp_path)["pids"].values()
        process.kill()

    def states():
        return subprocess.run(["ps", "-o", "stat=", *map(str, pids)], capture_output=True).stdout

    eventually(lambda: all(state.startswith(b"Z") for state in states().split()))


def test_a_market_can_use_a_redis_of_the_users_own(tmp_path):
    with LocalVenue() as other:
        url = json.loads((other.data / "grid.json").read_text())["redis_url"]
        with up(
            "--market", "japan", "--data", tmp_path, env=os.environ | {"TIELINE_REDIS_URL": url}
        ):
            assert "redis" not in running(tmp_path)["pids"]
            assert len(redis_of(tmp_path)[0].keys("*:meta")) == 2
            assert (
                len(cli_json("network", "show")["hubs"]),
                len(other.client().network().hubs),
            ) == (9, 4)
    env = os.environ | {"TIELINE_REDIS_URL": f"unix://{tmp_path}/none.sock"}
    assert "TIELINE_REDIS_URL" in cli("up", "--data", tmp_path, status=2, env=env).stderr


def test_the_demo_plays_the_papers_example_and_fills_japans_ties(tmp_path):
    done = cli("demo", "--json", cwd=tmp_path)
    played = json.loads(done.stdout)
    assert [trade["quantity"] for trade in played["three_hub"]["trades"]] == [75, 30, 15]
    noon = {price["hub"]: price["average"] for price in played["japan"]["prices"]["12:00"]}
    assert noon["Kyushu"] < noon["Kansai"] < noon["Tokyo"]
    assert {"FC", "Kanmon"} <= {tie[0] for tie in played["japan"]["full_ties"]}
    assert "L13 has 0 MW" in done.stderr
    assert list(tmp_path.iterdir()) == []


def test_help_loads_no_grpc():
    program = "import sys, tieline.cli; sys.exit('grpc' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
