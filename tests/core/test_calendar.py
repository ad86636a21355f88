from datetime import date, datetime

import pytest

from tests.markets import instant
from tieline_core.calendar import Calendar


@pytest.mark.parametrize(
    ("zone", "day", "minutes", "count"),
    [
        ("Europe/Madrid", "2023-03-26", 60, 23),
        ("Europe/Madrid", "2022-10-30", 60, 25),
        ("Europe/Madrid", "2023-03-26", 15, 92),
        ("Europe/Madrid", "2022-10-30", 15, 100),
        ("Europe/London", "2023-10-29", 30, 50),
        ("Europe/London", "2023-03-26", 30, 46),
        ("Asia/Tokyo", "2023-03-26", 30, 48),
        ("America/Santiago", "2023-09-03", 60, 23),  # the clocks skip midnight itself
        ("America/Havana", "2023-11-05", 60, 25),  # and here repeat it
    ],
)
def test_a_day_has_the_periods_that_its_clock_gives_it(zone, day, minutes, count):
    calendar, day = Calendar(zone, minutes), date.fromisoformat(day)
    periods = calendar.periods(day)
    assert len(periods) == count
    assert {calendar.day_of(period) for period in periods} == {day}


@pytest.mark.parametrize(
    ("number", "start"),
    [
        (1, "2023-10-28T23:00Z"),
        (3, "2023-10-29T00:00Z"),
        (5, "2023-10-29T01:00Z"),
        (50, "2023-10-29T23:30Z"),
    ],
)
def test_british_periods_are_counted_on_london_time(number, start):
    assert Calendar("Europe/London", 30).period_start(date(2023, 10, 29), number) == instant(start)


@pytest.mark.parametrize("number", [0, 49])
def test_a_period_that_the_day_lacks_is_refused(number):
    with pytest.raises(ValueError, match="periods 1 to 48"):
        Calendar("Europe/London", 30).period_start(date(2023, 10, 28), number)


def test_a_local_time_that_occurs_twice_or_never_is_not_guessed():
    calendar = Calendar("Europe/London", 30)
    with pytest.raises(ValueError, match=r"twice.*01:00\+01:00 or .*01:00\+00:00"):
        calendar.resolve(datetime.fromisoformat("2023-10-29T01:00"))
    with pytest.raises(ValueError, match="skip"):
        calendar.resolve(datetime.fromisoformat("2023-03-26T01:30"))


def test_hours_begin_on_the_local_clock_where_its_offset_is_not_whole():
    calendar = Calendar("Asia/Kolkata", 60)
    assert calendar.starts_period(instant("2027-01-15T10:00+05:30"))
    assert not calendar.starts_period(instant("2027-01-15T10:00Z"))
