import json
import subprocess
import sys
from pathlib import Path

import pytest

from tieline.cli import main

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples/auction/orders.csv", "--capacity", ROOT / "examples/auction/capacity.csv"


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """The command in this process, which saves loading the solver each time."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["tieline", "auction", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        printed = capsys.readouterr()
        assert stopped.value.code == status, printed.err
        return printed

    return run


def orders(*rows, more=""):
    header = "order_id,zone,side,period,price,quantity" + (more and f",{more}")
    Path("orders.csv").write_text("\n".join([header, *rows]) + "\n")
    return "orders.csv"


@pytest.fixture
def cleared(run):
    return lambda *rows, more="": json.loads(run(orders(*rows, more=more), "--json").out)


def prices(result):
    return [(row["price"], row["volume"]) for row in result["prices"]]


def accepted(result):
    return {row["order_id"]: row["accepted"] for row in result["orders"]}


def test_rounding_dust_does_not_set_the_price(cleared):
    rows = "a,A,sell,1,20,{}", "b,A,sell,1,1000,{}", "c,A,buy,1,3000,{}", "d,A,buy,1,3000,{}"
    small = cleared(*map(str.format, rows, (0.3, 5, 0.1, 0.2)))
    large = cleared(*map(str.format, rows, (3, 50, 1, 2)))
    assert accepted(small) == {"a": 0.3, "b": 0, "c": 0.1, "d": 0.2}
    assert (prices(small), prices(large)) == ([(510, 0.3)], [(510, 3)])


def test_a_tie_shares_pro_rata_in_any_order_of_rows(cleared):
    rows = ["A,Z,sell,1,30,60", "B,Z,sell,1,30,40", "C,Z,buy,1,100,50"]
    result = cleared(*rows)
    assert (prices(result), accepted(result)) == ([(30, 50)], {"A": 30, "B": 20, "C": 50})
    assert cleared(*reversed(rows)) == result


def test_a_period_with_no_trade_has_no_price(cleared):
    assert prices(cleared("b,A,buy,1,50,10")) == [(None, 0)]
    assert prices(cleared("b,A,buy,1,20,10", "s,A,sell,1,40,10")) == [(None, 0)]
    empty = cleared()
    assert (empty["prices"], empty["orders"], empty["welfare"]) == ([], [], 0)


@pytest.mark.parametrize("price", [-20, 0])
def test_a_price_may_be_negative_or_zero(cleared, price):
    assert prices(cleared(f"s,A,sell,1,{price},100", "b,A,buy,1,10,60")) == [(price, 60)]


def test_each_order_is_listed_once_with_its_own_periods_price(cleared):
    first = "a,A,sell,1,20,10", "b,A,sell,1,90,10", "c,A,buy,1,100,5"
    second = "d,A,sell,2,50,10", "e,A,sell,2,90,10", "f,A,buy,2,100,5"
    rows = cleared(*first, *second)["orders"]
    assert sorted((row["order_id"], row["price"]) for row in rows) == list(
        zip("abcdef", [20, 20, 20, 50, 50, 50], strict=True)
    )
    assert {row["order_id"] for row in rows if row["reason"] == "OUT_OF_THE_MONEY"} == {"b", "e"}


def test_a_step_orders_rows_give_each_periods_own_reason(cleared):
    gas = "gas,A,sell,1-4,60,10"
    rest = "wind,A,sell,1,5,10", "town,A,buy,1-2,99,5", "town,A,buy,3,99,15"
    result = cleared(gas, *rest)
    assert [row["reason"] for row in result["orders"] if row["order_id"] == "gas"] == [
        "OUT_OF_THE_MONEY",
        "AT_THE_MONEY",
        "IN_THE_MONEY",
        "NO_TRADE",
    ]
    assert {row["order_id"]: row["reason"] for row in result["decisions"]}["gas"] == "AT_THE_MONEY"


@pytest.mark.parametrize(
    ("limits", "blamed"),
    [
        ("8,-4,10,", "the limits of AB in period 1 leave no flow on a step"),
        ("-4,8,,10", "the limits of AB in period 1 leave no flow on a step"),
        ("19,-4,10,15", "the limits of AB in period 1 leave no flow on a step"),
        ("40,-30,10,", "Limits in conflict: AB in period 1"),
    ],
)
def test_a_link_that_is_forced_where_it_cannot_run_is_named(run, limits, blamed):
    header = "line,from,to,period,forward,backward,step,min_flow"
    Path("lines.csv").write_text(f"{header}\nAB,A,B,1,{limits}\n")
    book = orders("s,A,sell,1,5,20", "b,B,buy,1,50,20")
    assert blamed in run(book, "--capacity", "lines.csv", status=2).err


def test_members_may_share_an_id_but_a_zero_volume_is_refused(run, cleared):
    rows = "1,Z,sell,1,20,10,A", "1,Z,buy,1,50,5,B"
    assert prices(cleared(*rows, more="member")) == [(20, 5)]
    refused = run(orders(*rows, "2,Z,sell,1,10,0,C", more="member"), status=2)
    assert refused.out == ""
    assert refused.err.startswith("orders.csv, row 3, quantity: order '2' of 'C'")


@pytest.fixture
def block_bid(run, reference_data):
    case = json.loads((reference_data.parent / "papers/cases/003_block_bid.json").read_text())
    given, block = case["inputs"], case["inputs"]["block"]
    rows = [f"block,A,sell,1-3,{block['limit_price']},{block['mw_each_period']},block"]
    hours = zip(given["hourly_price"], given["hourly_capacity_mw"], given["demand_mw"], strict=True)
    for n, (price, mw, demand) in enumerate(hours, 1):
        rows += [f"hourly,A,sell,{n},{price},{mw},", f"demand,A,buy,{n},,{demand},fixed"]
    return orders(*rows, more="type"), case["recomputed"]


def test_paper_003s_block_has_no_european_prices(run, block_bid):
    assert "block" in run(block_bid[0], status=2).err


def test_paper_003s_block_is_priced_by_the_relaxation(run, block_bid):
    name, right = block_bid
    result = json.loads(run(name, "--pricing", "relaxation", "--json").out)
    assert result["welfare"] == -right["cost"]
    hourly = [row["accepted"] for row in result["orders"] if row["order_id"] == "hourly"]
    assert hourly == right["hourly_mw"]
    first, second, third = (price for price, _ in prices(result))
    assert (first, second + third) == (10, 110) and 60 <= second <= 80
    lost = sum(uplift["lost_opportunity"] for uplift in result["uplifts"])
    assert lost == right["relaxation"]["total_lost_opportunity"]
    both = json.loads(run(name, "--pricing", "compare", "--json").out)
    assert both == {"european": None, "relaxation": result}


def test_the_pricing_rules_stand_side_by_side(run):
    name = orders("k,A,sell,1,30,10,block", "a,A,buy,1,100,8,", "b,A,buy,1,20,5,", more="type")
    lines = [line.split() for line in run(name, "--pricing", "compare").out.splitlines()]
    assert ["welfare", "0.00", "540.00"] in lines


@pytest.mark.parametrize(("choice", "price"), [("lowest", 20), ("middle", 35), ("highest", 50)])
def test_the_price_chosen_from_a_range_is_saved_for_verify(run, choice, price):
    name = orders("s,A,sell,1,20,5", "b,A,buy,1,50,5")
    Path("r.json").write_text(text := run(name, "--price", choice, "--json").out)
    assert prices(json.loads(text)) == [(price, 5)]
    assert run("verify", "r.json", name).out == "The result holds.\n"


def test_a_market_brings_its_network_and_its_units(run):
    name = orders("s,H1,sell,1,10,100", "b,H3,buy,1,20,100")
    result = json.loads(run(name, "--market", "three-hub", "--json").out)
    assert accepted(result) == {"s": 75, "b": 75}
    assert result["welfare"] == 75_000 * 0.5 * (20 - 10)
    assert {row["line"]: row["flow"] for row in result["flows"]}["L13"] == 50


@pytest.fixture
def saved(run):
    return json.loads(run(*EXAMPLE, "--json").out)


def test_a_result_holds_after_a_trip_through_floats_and_a_windows_shell(run, saved):
    Path("r.json").write_text(json.dumps(saved, indent=1), encoding="utf-16")
    assert json.loads(run("verify", "r.json", *EXAMPLE, "--json").out) == {
        "valid": True,
        "faults": [],
    }


@pytest.mark.parametrize(
    ("part", "key", "value"),
    [
        ("prices", "price", 1.1 + 2.2),
        ("orders", "accepted", 1.5),
        ("orders", "price", 1.5),
        ("orders", "zone", "East"),
        ("orders", "reason", "FIXED"),
        ("flows", "flow", 1.5),
        ("decisions", "surplus", 1.5),
    ],
)
def test_verify_exits_1_for_a_changed_figure(run, saved, part, key, value):
    saved[part][0][key] = value
    Path("r.json").write_text(json.dumps(saved))
    assert run("verify", "r.json", *EXAMPLE, status=1).out.strip()


def test_verify_asks_for_the_book_of_a_result_that_lacks_it(run, saved):
    Path("r.json").write_text(json.dumps(saved))
    assert "needs its book's files" in run("verify", "r.json", status=2).err


def test_a_result_cannot_loosen_its_own_check_by_stating_a_wider_tick(run, saved):
    saved["terms"]["tick"] = 100
    Path("r.json").write_text(json.dumps(saved))
    assert "terms, tick: is 100" in run("verify", "r.json", *EXAMPLE, status=1).out


@pytest.mark.parametrize(
    "damage",
    [
        lambda result: "",
        lambda result: json.dumps(result)[:200],
        lambda result: json.dumps([result]),
        lambda result: json.dumps(result | {"prices": [{"zone": "North"}]}),
        lambda result: json.dumps(result | {"welfare": "NaN"}),
        lambda result: json.dumps(result | {"welfare": 1e300}),
        lambda result: json.dumps(result).replace("IN_THE_MONEY", "BECAUSE"),
    ],
)
def test_a_malformed_result_is_bad_input(run, saved, damage):
    Path("r.json").write_text(damage(saved))
    assert run("verify", "r.json", *EXAMPLE, status=2).err.startswith("r.json: is not a result")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["missing.csv"], "missing.csv: there is no such file"),
        (["--time-limit", "0"], "--time-limit"),
        (["--time-limit", "nan"], "--time-limit"),
        (["--gap", "-1"], "--gap"),
        (["--period-minutes", "20"], "15, 30 or 60"),
        (["--day", "tomorrow"], "is not a date"),
        (["--day", "2027-01-15"], "needs --market"),
        (["--market", "japan"], "there is no zone 'A'"),
        (["--market", "japan", "--capacity", "c.csv"], "one or the other"),
        (["--report", "nowhere/r.html"], "there is no folder"),
        (["--report", "orders.csv"], "would overwrite"),
    ],
)
def test_a_bad_option_exits_2_and_says_why(run, options, words):
    assert words in run(orders("s,A,sell,1,20,5"), *options, status=2).err


def test_a_large_book_lists_its_orders_only_on_request(run):
    name = orders(*(f"s{n},A,sell,1,{n},1" for n in range(300)), "b,A,buy,1,500,10")
    assert "s299" not in run(name).out
    assert "s299" in run(name, "--all-orders").out


def test_verifying_loads_no_solver(saved):
    Path("r.json").write_text(json.dumps(saved))
    program = f"""
import sys, tieline.auction, tieline.cli
print(tieline.auction.verify("r.json", {str(EXAMPLE[0])!r}, capacity={str(EXAMPLE[2])!r}))
print(sorted({{"numpy", "highspy", "grpc"}} & set(sys.modules)))"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.split() == ["[]", "[]"], done.stderr
