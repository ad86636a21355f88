"""Statements, ledger and accounts against the naive books, whatever way the events come."""

import random
from datetime import date

import pytest

from tests.settlement.naive import NaiveBooks
from tests.settlement.world import MEMBERS, busy_world, interleaved, rules
from tieline_core.errors import Refused
from tieline_settlement import archive
from tieline_settlement.books.inputs import Terms
from tieline_settlement.books.lines import KINDS

EVERYONE = (*MEMBERS, "wires")
DAY = date(2027, 1, 15)


def less(new, old):
    change = {
        key: tuple(a - b for a, b in zip(new.get(key, (0, 0)), old.get(key, (0, 0)), strict=True))
        for key in {*new, *old}
    }
    return {key: size for key, size in change.items() if any(size)}


def assert_books(desk, naive, delivery, run):
    balances = desk.balances()
    for member in EVERYONE:
        assert desk.statement(member, delivery, run) == naive.of(member)
        due = sum(amount for _, amount in naive.of(member).values())
        assert balances[f"member:{member}"] == desk.accounts.find(member).balance == due
    assert [balances[name] for name in ("clearing", "tso", "imbalance")] == [0, 0, 0]


@pytest.mark.parametrize(
    ("market", "day", "periods", "terms"),
    [
        (rules(), DAY, 48, Terms(30_001, False)),
        (rules(), date(2023, 10, 29), 50, Terms(7, True)),
        (rules(), date(2023, 3, 26), 46, Terms(30_001, True)),
        (rules("Europe/Madrid", 15), date(2022, 10, 30), 100, Terms(1, False)),
        (rules("America/Santiago", 60), date(2027, 9, 5), 23, Terms(5, False)),
        (rules("Asia/Tokyo", 30, "kWh"), date(2027, 1, 31), 48, Terms(30_001, True)),
    ],
)
def test_a_day_is_what_the_naive_books_make_it(new_desk, market, day, periods, terms):
    world = busy_world(periods, market, day)
    desk, naive = new_desk(world), NaiveBooks(world, [day], terms.fee, terms.dual_price)
    desk.runs.set_terms(day, terms)
    desk.catch_up(world)
    desk.settle(day)

    assert_books(desk, naive, day, 1)
    assert {key[1] for key in naive.lines} == set(KINDS)
    with desk.store.snapshot() as connection:
        prices = archive.Archive(desk.store, connection).basis(day, 1).prices
    assert len(prices) == periods
    assert {own.start: (own.buy, own.sell) for own in prices} == naive.prices
    assert any(own.buy != own.sell for own in prices) == terms.dual_price


def test_corrections_give_runs_whose_differences_are_those_of_the_naive_books(
    new_desk, database_url, monkeypatch
):
    monkeypatch.setattr(archive, "LINES_PER_PAGE", 37)
    rng, world = random.Random(1), busy_world(1, rules(minutes=60), DAY, trades=150)
    desk, noon, before = new_desk(world, database_url), world.periods[12], []

    def correct_a_reading():
        world.readings["L1", noon] += 5_000_001

    def recall_a_trade():
        world.recall(rng.choice([t for t in world.trades[1:] if t.product == "2027-01-BASE"]))

    def accept_by_hand():
        world.accept(noon, "G2", 7_000_000, 300_000_000, "NS")
        world.balance(noon)

    def trade_late():
        world.close(sorted(world.delivers(world.trade(f"{DAY}-PEAK", "ash", "dune", 9, 3).product)))

    for run, change in enumerate(
        (list, correct_a_reading, recall_a_trade, accept_by_hand, trade_late), 1
    ):
        change()
        desk.catch_up(world)
        assert desk.status(DAY)[1:3] == ("ready", run - 1)
        assert desk.settle(DAY)[:2] == (run, True)
        assert desk.settle(DAY)[:2] == (run, False)
        assert desk.status(DAY).state == "settled"
        before.append(NaiveBooks(world, [DAY]))
        assert_books(desk, before[-1], DAY, run)

    for member in MEMBERS:
        for run, naive in enumerate(before, 1):
            earlier = before[run - 2].of(member) if run > 1 else {}
            assert desk.statement(member, DAY, run) == naive.of(member)
            assert desk.statement(member, DAY, run, True) == less(naive.of(member), earlier)


def test_a_month_is_the_sum_of_its_days_and_is_settled_whole_or_not_at_all(new_desk):
    world = busy_world(2, rules(minutes=60), date(2027, 2, 1), days=28, trades=25)
    desk, held_back = new_desk(world), world.readings.pop(("G1", world.periods[-1]))
    desk.catch_up(world)
    with pytest.raises(Refused, match=r"2027-02-28T23:00.*'G1' has no reading"):
        desk.settle("2027-02")
    assert not desk.balances()

    world.readings["G1", world.periods[-1]] = held_back
    desk.catch_up(world)
    desk.settle("2027-02-03")
    assert desk.settle("2027-02")[:2] == (1, True)
    first = NaiveBooks(world, world.days)
    assert_books(desk, first, "2027-02", 1)

    world.recall(
        next(t for t in world.trades[1:] if t.product.endswith("OFFPEAK") and t.buyer != t.seller)
    )
    desk.catch_up(world)
    assert desk.settle("2027-02")[:2] == (2, True)
    assert desk.settle("2027-02")[:2] == (2, False)
    second = NaiveBooks(world, world.days)
    assert sum(run == 2 for run, *_ in desk.issued()["runs"]) == 7 + 1
    for member in MEMBERS:
        assert desk.statement(member, "2027-02", 2, True) == less(
            second.of(member), first.of(member)
        )


def changeful_world():
    world = busy_world(3, rules(minutes=60), DAY)
    world.recall(next(t for t in world.trades[1:] if t.product == f"{DAY}-BASE"))
    world.accept(world.periods[3], "L2", -2_000_000, 11_000_000, "NS")
    world.balance(world.periods[3])
    return world


def books_from(desk, world, batches):
    for batch in batches:
        desk.hear(batch)
    desk.catch_up(world)
    desk.settle(DAY)
    return desk.issued()


@pytest.mark.parametrize("seed", range(4))
def test_repeats_and_any_interleaving_of_topics_give_the_same_books(new_desk, seed, request):
    world = changeful_world()
    records, url = world.news(), "" if seed else request.getfixturevalue("postgres").new_database()
    shuffled = interleaved(records, random.Random(seed), repeats=0.4)
    in_order = books_from(new_desk(world), world, [records])
    assert books_from(new_desk(world, url), world, [*shuffled, records[::-1] * 2]) == in_order


@pytest.mark.parametrize("seed", range(3))
def test_a_day_waits_until_every_topic_has_told_of_a_recall(new_desk, seed):
    world = busy_world(3, rules(minutes=60), DAY)
    desk, was = new_desk(world), NaiveBooks(world, [DAY])
    desk.catch_up(world)
    world.recall(next(t for t in world.trades[1:] if t.product == f"{DAY}-BASE"))
    *early, last = interleaved(world.news(), random.Random(seed))
    for batch in early:
        desk.hear(batch)
        assert desk.status(DAY).state == "incomplete"
    desk.hear(last)
    desk.settle(DAY)
    assert desk.statement("ash", DAY) == NaiveBooks(world, [DAY]).of("ash") != was.of("ash")
