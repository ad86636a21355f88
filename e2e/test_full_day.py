"""The scripted day, as the clocks go back, with settlement and allocation killed on the way.

The tests of this file follow on from each other.
"""

import json
from contextlib import ExitStack
from datetime import date

import pytest

from e2e.stack import eventually, running_stack
from tieline.cli.full_day import play_day
from tieline.full_day.day import close_books, steps
from tieline.full_day.stage import MARKET, Stage, Timetable

SEED, TIMES = 11, Timetable(date(2027, 10, 31))


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("full-day")
    with running_stack(folder, market=MARKET, clock=TIMES.opening.isoformat()) as stack:
        yield stack


@pytest.fixture(scope="module")
def stage(stack):
    with ExitStack() as clients:

        def client(key="", role="operator"):
            return clients.enter_context(stack.client(role, key=key))

        yield Stage(TIMES, SEED, client(), client(role="tso"), client)


@pytest.fixture(scope="module")
def undisturbed():
    """On SQLite, with no broker."""
    return play_day(TIMES, SEED, None, connect=False).books


def kill(stack, name):
    victim = stack.containers()[name]
    victim.kill()
    assert victim.wait()["StatusCode"] == 137
    return victim


def audit(stack, status):
    return json.loads(stack.compose("run", "--rm", "audit", "--json", status=status).stdout)


def test_a_day_through_the_kills_gives_the_statements_of_an_undisturbed_one(
    stack, stage, undisturbed
):
    day = steps(stage)

    def play(*names):
        assert [next(day).name for _ in names] == list(names)

    play("Network", "Forward")
    settlement = kill(stack, "settlement")
    play("Auction")
    allocation = kill(stack, "allocation")
    play("Intraday")
    settlement.start()
    play("Balancing")
    # Each dies again with the day's outcomes just in front of it, or just behind.
    kill(stack, "settlement").start()
    allocation.start()
    eventually(lambda: stage.operator.allocations(TIMES.base))
    kill(stack, "allocation").start()
    play("Meters")
    kill(stack, "settlement").start()
    play("Allocation", "Statements")
    kill(stack, "settlement").start()

    books = close_books(stage)
    assert books == undisturbed
    assert all(books.checks.values())
    assert not stage.operator.settle(TIMES.day).issued
    assert [stage.operator.parked(consumer=name) for name in ("settlement", "allocation")] == [
        [],
        [],
    ]


def test_the_audit_passes_on_postgres_and_redis(stack):
    result = audit(stack, 0)
    covered = {check["name"]: check["covered"] for check in result["checks"]}
    assert covered["redis"].startswith("50 periods")
    assert covered["statements"].startswith("7 statements")


@pytest.mark.parametrize(
    ("program", "refusal"),
    [
        (
            "import psycopg\n"
            "psycopg.connect(url('exchange-database')).execute('DELETE FROM trades')",
            "permission denied for table trades",
        ),
        ("import redis; redis.from_url(url('redis')).set('a', 1)", "NoPermissionError"),
    ],
)
def test_the_audits_logins_can_change_nothing(stack, program, refusal):
    program = f"url = lambda name: open(f'/run/tieline/{{name}}-url').read(); {program}"
    command = "run", "--rm", "--entrypoint", "python", "audit", "-c", program
    assert refusal in stack.compose(*command, status=1).stderr


def test_the_audit_names_an_entry_that_the_databases_owner_has_changed(stack):
    change = (
        "SET session_replication_role = replica; "
        "UPDATE ledger SET amount = amount + 10000 WHERE number = 12"
    )
    stack.compose("exec", "-T", "postgres", "psql", "--dbname", "settlement", "--command", change)
    assert audit(stack, 1)["finding"]["record"] == "ledger entry 12"
