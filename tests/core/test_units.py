from decimal import Decimal, localcontext

import pytest

from tieline_core.units import HOUR, energy, from_micros, money, to_micros


@pytest.mark.parametrize(
    ("value", "micros"),
    [(0.1, 100_000), ("0.10", 100_000), (-20, -20_000_000), ("1e3", 10**9), (Decimal("1e-6"), 1)],
)
def test_a_number_means_what_it_reads_as(value, micros):
    assert to_micros(value) == micros
    assert from_micros(micros) == Decimal(str(value))


@pytest.mark.parametrize(
    "value", ["0.0000001", 0.1 + 0.2, "nan", "inf", "1e10", "ten", "1e999999999"]
)
def test_what_cannot_be_held_exactly_is_refused(value):
    with pytest.raises(ValueError, match=r"decimals|number|limit"):
        to_micros(value)


def test_the_callers_decimal_precision_changes_nothing():
    with localcontext(prec=3):
        assert to_micros("123456.789012") == 123_456_789_012
        assert str(from_micros(123_456_789_013)) == "123456.789013"


def test_whole_amounts_print_without_an_exponent():
    assert [str(from_micros(n * 10**6)) for n in (0, 100, -1000)] == ["0", "100", "-1000"]


def test_money_is_price_times_energy_in_the_markets_unit():
    power, half_hour = to_micros(75), HOUR // 2
    assert energy(power, half_hour) == to_micros("37.5")
    assert money(to_micros(20), power, half_hour, "kWh") == to_micros(750_000)
    assert money(to_micros(-20), to_micros(60), HOUR, "MWh") == to_micros(-1200)
