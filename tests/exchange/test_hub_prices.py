from tests.markets import MONTH, instant
from tieline_core.calendar import Calendar
from tieline_exchange.engine.orders import Trade
from tieline_exchange.hub_prices import Tally, add_trades, candles


def trade(n, time, price, quantity, sell_hub="A", buy_hub="A"):
    return Trade(n, instant(time), MONTH, price, quantity, "b", "b", buy_hub, "s", "s", sell_hub)


def test_a_trade_counts_once_at_each_of_its_hubs():
    time = "2026-10-01T10:00Z"
    tallies = add_trades({}, [trade(1, time, 10, 3), trade(2, time, -2, 1, buy_hub="B")])
    assert {hub: (t.last, t.average, t.volume) for hub, t in tallies.items()} == {
        "A": (-2, 7, 4),
        "B": (-2, -2, 1),
    }
    assert (Tally().last, Tally().average) == (None, None)


def test_candles_keep_the_two_hours_of_a_long_night_apart_and_the_day_whole():
    times = ["02:10+02:00", "02:20+02:00", "02:50+02:00", "02:10+01:00", "23:30+01:00"]
    prices = [5, 9, 4, 6, 7]
    trades = [trade(n, f"2026-10-25T{times[n]}", prices[n], 1) for n in range(5)]
    calendar = Calendar("Europe/Berlin", 60)
    hourly = [(calendar.format(c.start)[11:], *c[1:6]) for c in candles(trades, 60, calendar)]
    assert hourly == [
        ("02:00+02:00", 5, 9, 4, 4, 3),
        ("02:00+01:00", 6, 6, 6, 6, 1),
        ("23:00+01:00", 7, 7, 7, 7, 1),
    ]
    assert [candle[1:6] for candle in candles(trades, 1440, calendar)] == [(5, 9, 4, 7, 5)]
