"""The scripted day, and the audit of its records: as they are, and with one of them falsified."""

import json
import shutil
import sqlite3
from contextlib import closing
from datetime import date, datetime
from decimal import Decimal

import pytest

from tests.deployment import WITH_SETTLEMENT, deploy
from tests.venues import cli, cli_json, eventually, redis_of
from tieline import LocalVenue
from tieline.audit.run import audit
from tieline.audit.sources import find_sources
from tieline.commands import Reading
from tieline_api.allocation.v1.allocation_pb2 import Allocation
from tieline_api.exchange.v1.exchange_pb2 import StreamEventsResponse
from tieline_api.grid.v1.balancing_pb2 import BalancingOutcome

AUTUMN, SPRING = date(2027, 10, 31), date(2027, 3, 28)
DAY = "simulate", "full-day", "--seed", 5, "--day", AUTUMN
EVENING = datetime.fromisoformat("2027-10-31T18:00+00:00")
AT_EVENING = f"start = {int(EVENING.timestamp()) * 10**6}"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("full-day") / "market"


@pytest.fixture(scope="module")
def played(folder):
    return cli_json(*DAY, "--data", folder)


@pytest.fixture(scope="module")
def revised(folder, played):
    """The day with a trade recalled and a reading corrected, settled again with its month."""
    with LocalVenue(data=folder) as venue:
        operator = venue.client()
        operator.recall(2)
        operator.submit_readings([Reading("city", EVENING, 400)], correct=True)
        eventually(lambda: {o.gate_revision for o in operator.balancing(f"{AUTUMN}-BASE")} == {2})
        eventually(lambda: operator.statements(member="highland") and has_caught_up(operator))
        assert operator.settle("2027-10").issued
    return folder


def has_caught_up(operator):
    [account] = operator.accounts(member="highland")
    return account.unsettled and operator.settlement_status(AUTUMN)[0].state == "ready"


@pytest.fixture
def copy(revised, tmp_path):
    return shutil.copytree(revised, tmp_path / "copy", ignore=shutil.ignore_patterns("*.sock"))


def change(folder, service, statement, *values):
    """As the database's owner could, past settlement's triggers and the exchange's checksums."""
    with closing(sqlite3.connect(folder / f"{service}.sqlite")) as store, store:
        triggers = store.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'").fetchall()
        for (name,) in triggers:
            store.execute(f"DROP TRIGGER {name}")
        for log in ("events", "bookings") if service == "exchange" else ():
            store.execute(f"UPDATE {log} SET checksum = NULL")
        assert store.execute(statement, values).rowcount > 0


def rewrite(folder, service, table, column, where, edit):
    """`edit` gives a value's replacement, and must change at least one."""
    with closing(sqlite3.connect(folder / f"{service}.sqlite")) as store:
        rows = store.execute(f"SELECT rowid, {column} FROM {table} WHERE {where}").fetchall()
    changed = [(new, row) for row, old in rows if (new := edit(old)) != old]
    assert changed
    for values in changed:
        change(folder, service, f"UPDATE {table} SET {column} = ? WHERE rowid = ?", *values)


def editing(kind, edit):
    def edited(body):
        edit(message := kind.FromString(body))
        return message.SerializeToString()

    return edited


def finding(folder):
    found = audit(find_sources(folder)).finding
    return found and f"{found.check}: {found.record}: {found.message}"


def totals(played):
    return {
        own["member"]: {total["kind"]: Decimal(str(total["amount"])) for total in own["totals"]}
        for own in played["statements"]
    }


def test_the_day_that_gains_an_hour_is_congested_and_its_books_close(played):
    assert (played["periods"], len(played["steps"]), played["passed"]) == (50, 8, True)
    assert all(played["checks"].values()) and played["audit"]["passed"]
    members = totals(played)
    assert members["gridco"]["rent"] > 0
    assert members["southgen"]["acceptance"] > 0 > members["southgen"]["non_delivery"]
    assert members["citypower"]["congestion"] < 0
    # 60 MW at 68, for 25 hours.
    assert members["westgen"]["contract"] == -members["townsupply"]["contract"] == 102_000
    fees = sum(own.pop("fee", 0) for own in members.values())
    assert sum(sum(own.values()) for own in members.values()) == 0 > fees


def test_the_day_that_loses_an_hour_closes_too_and_another_seed_is_another_day(played):
    other = cli_json("simulate", "full-day", "--seed", 6, "--day", SPRING)
    assert (other["periods"], other["passed"]) == (46, True)
    assert totals(other)["westgen"]["contract"] == 60 * 68 * 23
    assert other["steps"][3]["summary"] != played["steps"][3]["summary"]


def test_deployed_services_issue_the_same_statements(played, tmp_path, postgres, broker):
    with deploy(tmp_path, postgres, broker, "full-day", WITH_SETTLEMENT) as stack:
        stack.start()
        environment = stack.environment() | stack.audit_environment()
        environment["TIELINE_TSO_KEY"] = stack.keys["tso"]
        deployed = cli_json(*DAY, "--connect", env=environment)
        assert deployed["statements"] == played["statements"]
        assert deployed["audit"]["checks"][-2:] == played["audit"]["checks"][-2:]
        assert "no members yet" in cli(*DAY, "--connect", env=environment, status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [(("--day", "31/10/2027"), "--day: '31/10/2027'"), (("--day", "0001-01-01"), "years 1972")],
)
def test_a_day_that_cannot_be_played_is_refused(arguments, complaint):
    assert complaint in cli("simulate", "full-day", *arguments, status=2).stderr


def test_the_day_leaves_a_folder_that_is_in_use_alone(copy):
    assert "holds a market already" in cli(*DAY, "--data", copy, status=2).stderr


def test_the_audit_follows_a_recall_a_correction_and_a_month(revised):
    covered = {c["name"]: c["covered"] for c in cli_json("audit", "--data", revised)["checks"]}
    assert covered["trades"].endswith("and 1 recall")
    assert covered["statements"].endswith(f"of {2 + 30 + 1} runs")


def test_a_changed_entry_fails_the_command_and_is_named(copy):
    change(copy, "settlement", "UPDATE ledger SET amount = amount + 1 WHERE number IN (12, 30)")
    printed = cli("audit", "--data", copy, status=1).stdout
    assert "FAILS at its check of ledger.\nledger entry 12: it has " in printed


@pytest.mark.parametrize(
    ("service", "statement", "expected"),
    [
        ("exchange", "DELETE FROM trades WHERE id = 7", "trades: trade 7: it is missing"),
        ("exchange", "UPDATE trades SET price = price + 1 WHERE id = 7", "trade 7: its price is"),
        ("exchange", "UPDATE events SET body = x'ff' WHERE rowid = 1", "event 1: it makes no"),
        ("exchange", "UPDATE bookings SET checksum = 1", "row 1 of the exchange's bookings: it is"),
        ("exchange", "DELETE FROM bookings WHERE sequence = 4", "booking 4: it is missing"),
        ("grid", "DELETE FROM updates WHERE version = 2", "version 2 of the network: it is miss"),
        ("grid", f"DELETE FROM outcomes WHERE {AT_EVENING} AND revision = 1", "outcome 1 of 2027"),
        ("allocation", "DELETE FROM costs WHERE revision = 2", "cost allocation 2 of 2027-10-31"),
        ("allocation", "DELETE FROM rents", "missing from allocation, though the day is settled"),
        ("settlement", "DELETE FROM trades WHERE id = 7", "trade 7: it is missing from settlement"),
        ("settlement", "DELETE FROM trades WHERE id > 99", "trade 100: it is missing from settle"),
        ("settlement", "UPDATE trades SET buyer = 'x' WHERE id = 7", "7 in settlement: its buyer"),
        ("settlement", "INSERT INTO recalls VALUES (7)", "trade 7: it is recalled in settlement"),
        ("settlement", "DELETE FROM readings WHERE unit = 'valleys'", "the reading of valleys in"),
        (
            "settlement",
            f"UPDATE readings SET energy = energy + 1000 WHERE {AT_EVENING} AND version > 1",
            "for 2027-10-31, run 2, its line for imbalance in 2027-10-31T18:00",
        ),
        ("settlement", "DELETE FROM statements WHERE member = 'gridco'", "of gridco for 2027-10"),
        ("settlement", "DELETE FROM runs WHERE run = 1 AND delivery = '2027-10-31'", "run 1 of"),
        ("settlement", "UPDATE terms SET fee = 1", "a fee that the operator never set"),
        ("settlement", "DELETE FROM ledger WHERE number = 12", "ledger entry 12: it is missing"),
        ("settlement", "DELETE FROM ledger WHERE run = 2", "the ledger has no entry for its"),
        ("settlement", "UPDATE ledger SET credit = 'x' WHERE number = 12", "12: its credit is 'x'"),
        ("settlement", "UPDATE payments SET amount = 1", "ledger entry 1: it has 20000000, but"),
        ("settlement", "UPDATE accounts SET balance = '0'", "the account of citypower, balance"),
        ("settlement", "UPDATE accounts SET traded = '0'", "the account of citypower, traded"),
    ],
)
def test_a_record_that_is_dropped_or_changed_is_named(copy, service, statement, expected):
    change(copy, service, statement)
    assert expected in finding(copy)


def test_a_trade_dropped_from_every_table_is_missed_in_the_events(copy):
    def drop(batch):
        for event in batch.events:
            if event.trade.id == 7:
                event.ClearField("trade")

    rewrite(copy, "exchange", "events", "body", "true", editing(StreamEventsResponse, drop))
    for service in ("exchange", "settlement"):
        change(copy, service, "DELETE FROM trades WHERE id = 7")
    assert finding(copy) == "trades: trade 7: it is missing from the exchange's events"


def test_a_trade_changed_in_every_table_no_longer_adds_up_to_the_positions(copy):
    def grow(batch):
        for event in batch.events:
            if event.trade.id == 1:
                event.trade.quantity_watts += 100_000

    rewrite(copy, "exchange", "events", "body", "true", editing(StreamEventsResponse, grow))
    change(copy, "exchange", "UPDATE trades SET quantity = quantity + 100000 WHERE id = 1")
    assert finding(copy).startswith("positions: gate closure 1 of 2027-10-31T00:00+01:00, MW")


def test_a_line_sold_two_kilowatts_over_its_limit_is_named(copy):
    def lower(body):
        return body.replace(b'"forward":460000000', b'"forward":459998000')

    rewrite(copy, "grid", "updates", "body", "version = 2", lower)
    assert finding(copy) == (
        "capacity: booking 6: in the period from 2027-10-31T09:00+00:00, "
        "NS is sold to 460 MW forward, over its limit of 459.998 MW"
    )


def test_capacity_booked_for_less_than_was_traded_is_named(copy):
    def shrink(body):
        return body.replace(b'"quantity":120000000', b'"quantity":110000000')

    rewrite(copy, "exchange", "bookings", "body", "sequence = 3", shrink)
    assert "2027-10-31-BASE, MW exported by North: it has 110, but" in finding(copy)


def test_an_acceptance_that_is_not_paid_as_bid_is_named(copy):
    def overpay(outcome):
        outcome.acceptances[0].cost = str(Decimal(outcome.acceptances[0].cost) + 1)

    rewrite(copy, "grid", "outcomes", "body", AT_EVENING, editing(BalancingOutcome, overpay))
    assert "1 of 2027-10-31T18:00+00:00, the cost of acceptance 1: it has" in finding(copy)


def test_an_overload_that_balancing_keeps_quiet_about_is_named(copy):
    def overload(outcome):
        next(flow for flow in outcome.flows if flow.line == "NS").flow_watts += 2000

    rewrite(copy, "grid", "outcomes", "body", AT_EVENING, editing(BalancingOutcome, overload))
    assert "it leaves NS overloaded" in finding(copy)


@pytest.mark.parametrize(
    ("returned", "expected"), [("0", "the sum of its shares"), ("0.01", "its line for congestion")]
)
def test_a_cent_of_congestion_cost_that_is_lost_or_moved_is_named(copy, returned, expected):
    def move(allocation):
        one, other, *_ = allocation.cost.shares
        one.amount = str(Decimal(one.amount) - Decimal("0.01"))
        other.amount = str(Decimal(other.amount) + Decimal(returned))

    where = AT_EVENING.replace("start", "period")
    rewrite(copy, "allocation", "costs", "allocation", where, editing(Allocation, move))
    assert expected in finding(copy)


def test_rent_paid_to_someone_who_does_not_own_the_line_is_named(copy):
    def divert(allocation):
        allocation.rent.shares[0].owner = "westgen"

    rewrite(copy, "allocation", "rents", "allocation", "true", editing(Allocation, divert))
    assert "what westgen gets for NS is not its stake" in finding(copy)


@pytest.mark.parametrize("figure", [4, 5, 6], ids=["energy", "price", "amount"])
def test_a_millionth_more_in_a_statements_line_is_named(copy, figure):
    def add(text):
        lines = json.loads(text)
        next(line for line in lines if line[0] == "non_delivery")[figure] += 1
        return json.dumps(lines)

    where = "member = 'southgen' AND delivery = '2027-10-31'"
    rewrite(copy, "settlement", "statements", "lines", where, add)
    assert "southgen for 2027-10-31, run 1, its line for non_delivery" in finding(copy)


def test_a_recalled_trade_that_a_later_statement_still_lists_is_named(copy):
    def restore(basis):
        basis = json.loads(basis)
        shown = basis["products"][f"{AUTUMN}-BASE"]
        shown.update(recalled=[], first_trade=1, last_trade=max(shown["last_trade"], 2))
        return json.dumps(basis)

    rewrite(copy, "settlement", "runs", "basis", "run = 2", restore)
    assert (
        finding(copy) == "statements: trade 2: run 2 of 2027-10-31 has it, though it did not stand"
    )


def test_a_month_that_is_not_the_sum_of_its_days_is_named(copy):
    statement = "UPDATE statements SET totals = '{}' WHERE delivery = '2027-10' AND member = ?"
    change(copy, "settlement", statement, "gridco")
    assert "of gridco for 2027-10, run 1, its total for rent: it has 0, but" in finding(copy)


def test_redis_is_held_to_the_bookings_while_the_market_runs(copy):
    with LocalVenue(data=copy, settlement=False):
        assert finding(copy) is None
        redis, prefix = redis_of(copy)
        period = AT_EVENING.split()[-1]
        account = json.loads(redis.hget(f"{prefix}:periods", period))
        account["headroom"][0] += 1000
        redis.hset(f"{prefix}:periods", period, json.dumps(account))
        assert "2027-10-31T18:00+00:00, MW of headroom on NS forward: it has" in finding(copy)
        redis.hdel(f"{prefix}:periods", period)
        assert finding(copy).endswith("it is missing, though capacity is booked in it")


def test_stores_that_cannot_be_audited_are_refused_by_name(copy, tmp_path):
    def complaint(folder):
        return cli("audit", "--data", folder, status=2).stderr

    assert "there is no market in" in complaint(tmp_path / "none")
    assert not (tmp_path / "none").exists()
    change(copy, "settlement", "UPDATE alembic_version SET version_num = 's9999'")
    assert "the settlement database is in format s9999" in complaint(copy)
    (copy / "settlement.sqlite").write_text("not a database, " * 100)
    assert "the settlement database cannot be read" in complaint(copy)
    (copy / "grid.sqlite").unlink()
    assert "has no grid.sqlite" in complaint(copy)
