"""`tieline imbalance` and the library behind it, on files as Elexon and people write them."""

import csv
import gzip
import json
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest

from tests.venues import cli, cli_json
from tieline import InputError
from tieline.imbalance import Action, Settings, price_actions, price_files

EXAMPLE = Path(__file__).parents[2] / "examples/actions.csv"
COLUMNS = (
    "settlementDate,settlementPeriod,id,acceptanceId,bidOfferPairId,cadlFlag,soFlag,"
    "storProviderFlag,originalPrice,volume,transmissionLossMultiplier"
)


def offer(price, mwh, day="2023-05-02", period=1, unit="U", acceptance=7):
    return f"{day},{period},{unit},{acceptance},1,false,false,false,{price},{mwh},1.0"


def stack(folder, *rows, name="stack.csv"):
    (folder / name).write_text("\n".join((COLUMNS, *rows)) + "\n")
    return folder / name


def answer(folder, name, *records):
    when = {"settlementDate": "2023-05-02", "settlementPeriod": 1}
    (folder / name).write_text(json.dumps({"data": [when | record for record in records]}))
    return folder / name


def test_every_published_price_and_volume_is_reproduced(reference_data):
    found = cli_json("imbalance", reference_data / "elexon/stack.csv")["periods"]
    with (reference_data / "elexon/expected.csv").open() as file:
        published = list(csv.DictReader(file))
    assert [(p["date"], p["period"]) for p in found] == [
        (row["date"], int(row["period"])) for row in published
    ]
    for column, tolerance in (("price", 0.0001), ("niv", 0.002)):
        expected = [float(row[column]) for row in published]
        assert [p[column] for p in found] == pytest.approx(expected, abs=tolerance, rel=0)


def test_a_single_period_is_shown_step_by_step():
    [period] = cli_json("imbalance", EXAMPLE)["periods"]
    assert (period["niv"], period["replacement_price"], period["price"]) == (24.4, 62, 69.2)
    assert [tuple(step.values()) for step in period["steps"]] == [
        ("accepted", 35.45, -11),
        ("de minimis", 35.4, -11),
        ("arbitrage", 32.4, -8),
        ("NIV", 24.4, 0),
        ("PAR", 1, 0),
    ]


def test_an_offer_with_no_volume_does_not_zero_the_price(tmp_path):
    [period] = price_files(stack(tmp_path, offer(60, 10), offer(9999, 0, unit="V")))
    assert (period.niv, period.price) == (10, 60)


def test_periods_are_counted_on_london_time(tmp_path):
    rows = [offer(1, 1, "2023-10-29", n) for n in (1, 3, 5, 50)] + [offer(1, 1, "2023-03-26", 46)]
    assert [f"{p.start:%m-%d %H:%M%z}" for p in price_files(stack(tmp_path, *rows))] == [
        "03-26 22:30+0000",
        "10-28 23:00+0000",
        "10-29 00:00+0000",
        "10-29 01:00+0000",
        "10-29 23:30+0000",
    ]


@pytest.mark.parametrize(
    ("day", "period"),
    [("2023-05-02", 49), ("2023-03-26", 47), ("2023-10-29", 51), ("2023-05-02", 0)],
)
def test_a_period_that_its_day_lacks_is_refused(tmp_path, day, period):
    with pytest.raises(InputError, match="row 2, settlementPeriod"):
        price_files(stack(tmp_path, offer(1, 1), offer(1, 1, day, period)))


def test_a_price_that_needs_the_markets_is_null_until_that_is_given(tmp_path):
    path = stack(tmp_path, offer(60, 10), offer(20, -10, unit="V"))
    done = cli("imbalance", path, "--json")
    assert json.loads(done.stdout)["periods"][0]["price"] is None
    assert "give the market price" in done.stderr
    providers = [("APXMIDP", 40, 300), ("N2EXMIDP", 44, 100), ("THIN", 999, 24)]
    index = answer(
        tmp_path,
        "mid.json",
        *({"dataProvider": d, "price": p, "volume": v} for d, p, v in providers),
    )
    [period] = price_files(index, path)
    assert (period.price, period.code) == (41, "K")


def test_elexons_json_and_system_prices_bring_the_adjuster_and_the_published_price(tmp_path):
    action = {"id": "U", "acceptanceId": 7, "bidOfferPairId": 1, "soFlag": False, "cadlFlag": None}
    offers = answer(tmp_path, "o.json", action | {"originalPrice": 60, "volume": 1e1, "new": []})
    prices = {"systemBuyPrice": 62.5, "systemSellPrice": 62.5}
    adjusters = {"buyPriceAdjustment": 2.5, "sellPriceAdjustment": None}
    bids, system = answer(tmp_path, "b.json"), answer(tmp_path, "s.json", prices | adjusters)
    [period] = price_files(offers, bids, system)
    assert period.price == period.published == Decimal("62.5")


def test_the_rules_are_those_of_each_day_unless_others_are_asked_for(tmp_path):
    days = ("2015-11-04", "2015-11-05", "2018-11-01")
    path = stack(tmp_path, *(offer(p, 40, d, unit=p) for d in days for p in (50, 100)))
    settings = Settings(market_price=30)
    assert [(p.buy_price, p.sell_price) for p in price_files(path, settings=settings)] == [
        (75, 30),
        (90, 90),
        (100, 100),
    ]
    chosen = cli_json("imbalance", path, "--date", days[2], "--dual", "--market-price", "30")
    assert [(p["buy_price"], p["sell_price"]) for p in chosen["periods"]] == [(75, 30)]


def test_a_file_from_a_continental_spreadsheet_gives_the_same_price(tmp_path):
    clean = stack(tmp_path, offer(60.5, 0.4, "2023-05-22"), offer(50, 2.25, "2023-05-22", unit="V"))
    text = clean.read_text().replace(",", ";").replace(".", ",").replace("false", "FALSE")
    text = "Stack\n\n" + text.replace("2023-05-22", "22.05.2023")
    (tmp_path / "saved.gz").write_bytes(gzip.compress(text.replace("\n", "\r\n").encode("utf-16")))
    [period] = price_files(tmp_path / "saved.gz")
    assert (period.date, period.price) == (date(2023, 5, 22), Decimal("54.2"))
    assert [period] == price_files(clean)


def test_a_further_column_is_passed_over_unless_it_is_a_misspelling(tmp_path):
    path = tmp_path / "stack.csv"
    path.write_text(f"{COLUMNS},leadPartyName\n{offer(60, 10)},Acme\n")
    assert price_files(path)[0].price == 60
    path.write_text(path.read_text().replace("cadlFlag", "cadlFlg"))
    with pytest.raises(InputError, match="did you mean 'cadlFlag'"):
        price_files(path)


def test_an_acceptance_must_name_its_unit(tmp_path):
    with pytest.raises(InputError, match="row 2, id: must name the unit"):
        price_files(stack(tmp_path, offer(1, 1, unit="", acceptance=""), offer(1, 1, unit="")))


def test_a_row_of_totals_is_not_taken_for_an_action(tmp_path):
    (tmp_path / "summed.csv").write_text(EXAMPLE.read_text() + "Total,24.45,985,\n")
    with pytest.raises(InputError, match="row 8, id: looks like a row of totals"):
        price_files(tmp_path / "summed.csv")


def test_downloads_that_overlap_are_refused(tmp_path):
    first = stack(tmp_path, offer(60, 10))
    second = stack(tmp_path, offer(70, 1, period=2), offer(60, 10), name="more.csv")
    with pytest.raises(InputError, match=r"more\.csv, row 2: repeats the action of .*, row 1"):
        price_files(first, second)


def test_every_fault_is_named_and_no_gap_becomes_zero(tmp_path):
    stack(tmp_path, offer("", 10), offer(60, ""), offer("n/a", 1), offer(1, 1, "2023-02-30"))
    done = cli("imbalance", "stack.csv", cwd=tmp_path, status=2)
    assert [line.split(":")[0] for line in done.stderr.splitlines()] == [
        f"stack.csv, row {row}, {column}"
        for row, column in enumerate(
            ("originalPrice", "volume", "originalPrice", "settlementDate"), 1
        )
    ]


def test_a_program_can_pass_its_own_floats():
    assert price_actions([Action(0.1 + 0.2, 80), Action(5, 50)]).price == 59
    with pytest.raises(InputError, match=r"actions\[1\]\.price: must not be empty"):
        price_actions([Action(1, 1), Action(1, None)])
    with pytest.raises(InputError, match="par: must be above 0"):
        price_actions([Action(1, 1)], Settings(par=0))
