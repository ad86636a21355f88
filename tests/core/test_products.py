from collections import Counter
from datetime import date

import pytest

from tests.markets import instant, rules
from tieline_core.errors import Refused
from tieline_core.market import Peak, Window, Windows
from tieline_core.products import Products
from tieline_core.units import HOUR

BERLIN = Products(rules(timezone="Europe/Berlin", period_minutes=15, holidays=(date(2027, 1, 1),)))


@pytest.mark.parametrize(
    ("code", "hours"),
    [
        ("2027-01-BASE", 744),
        ("2027-03-BASE", 743),
        ("2027-10-BASE", 745),
        ("2028-02-BASE", 696),
        ("2027-01-PEAK", 20 * 12),  # 21 weekdays, less New Year's Day
        ("2027-W03-BASE", 168),
        ("2027-W03-PEAK", 60),
        ("2027-W12-OFFPEAK", 107),
        ("2026-W53-PEAK", 48),
        ("2027-W12-WEEKEND-BASE", 47),
        ("2027-W43-WEEKEND-PEAK", 24),
        ("2027-W43-WEEKEND-OFFPEAK", 25),
        ("2027-03-28-BASE", 23),
        ("2027-10-31-BASE", 25),
        ("2027-01-15-PEAK", 12),
        ("2027-01-01-OFFPEAK", 24),
        ("2027-10-31T00:00+02:00/PT4H", 4),
        ("2027-10-31T00:00+02:00/P1D", 25),
        ("2027-01-15T13:00+01:00/PT15M", 0.25),
    ],
)
def test_a_product_delivers_in_the_hours_of_the_markets_calendar(code, hours):
    assert BERLIN.parse(code).duration == hours * HOUR


def test_peak_hours_follow_the_wall_clock_on_a_short_day():
    products = Products(rules(timezone="Europe/Berlin", peak=Peak(7 * 60, 22 * 60, (6,))))
    span = instant("2027-03-28T07:00+02:00"), instant("2027-03-28T22:00+02:00")
    assert products.parse("2027-03-28-PEAK").spans == (span,)


def test_every_spelling_of_an_interval_is_one_product():
    spellings = [
        "2027-01-15T13:00+01:00/PT1H30M",
        "2027-01-15T12:00:00Z/PT90M",
        " 2027-01-15t13:00/pt90m",
        "2027-01-15T13:00+01:00/2027-01-15T14:30+01:00",
    ]
    assert {BERLIN.parse(code).code for code in spellings} == {spellings[0]}


def test_the_two_hours_of_a_long_night_are_different_products():
    first, second = (BERLIN.parse(f"2027-10-31T02:00+0{n}:00/PT1H") for n in (2, 1))
    assert first.code != second.code
    assert first.spans[0][1] == second.spans[0][0]


@pytest.mark.parametrize(
    ("code", "why"),
    [
        ("January", "write it like"),
        ("2027-13-BASE", "month"),
        ("2027-02-30-BASE", "day"),
        ("2027-W53-BASE", "week"),
        ("2027-01-OFFPEAK", "BASE and PEAK"),
        ("2027-01-01-PEAK", "no period"),
        ("9999-12-BASE", "year"),
        ("0001-01-01T00:00+09:00/PT1H", "year"),
        ("2027-01-15T13:05+01:00/PT15M", "start"),
        ("2027-01-15T13:00+01:00/PT20M", "last"),
        ("2027-01-15T13:00+01:00/PT0M", "last"),
        ("2027-01-15T13:00+01:00/P40D", "at most"),
        ("2027-10-31T02:00/PT1H", "twice"),
    ],
)
def test_a_code_that_names_no_product_says_why(code, why):
    with pytest.raises(Refused, match=why) as refused:
        BERLIN.parse(code)
    assert refused.value.reason == "UNKNOWN_PRODUCT"


@pytest.mark.parametrize(
    ("now", "first", "last"),
    [
        ("2026-12-21T10:00+01:00", "2027-01", "2027-12"),
        ("2026-12-31T22:59+01:00", "2027-01", "2027-12"),
        ("2026-12-31T23:00+01:00", "2027-02", "2028-01"),
    ],
)
def test_twelve_months_of_base_and_of_peak_roll(now, first, last):
    months = [p.code for p in BERLIN.open_at(instant(now)) if p.kind == "month"]
    assert (len(months), months[0], months[-1]) == (24, f"{first}-BASE", f"{last}-PEAK")


def test_the_market_file_sets_each_kinds_opening_and_gate():
    windows = Windows(week=Window(2, 3 * 24 * 60), day=Window(3), period=Window(0, 5))
    products = Products(rules(windows=windows))
    now = instant("2027-01-15T22:54+09:00")
    kinds = Counter(p.kind for p in products.open_at(now) if not p.code.endswith("PEAK"))
    assert kinds == {"month": 12, "week": 2, "weekend": 6, "day": 3, "period": 2}
    assert products.parse("2027-W03-BASE").closes == instant("2027-01-15T00:00+09:00")
