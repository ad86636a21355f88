import pytest

from tests.twin.audit import audit
from tests.venues import cli, cli_json, up

HEADER = "action,order_id,member,hub,product,side,price,quantity,condition"


def write(tmp_path, *rows, header=HEADER):
    path = tmp_path / "orders.csv"
    path.write_text("\n".join([header, *rows]) + "\n")
    return path


@pytest.fixture
def orders(tmp_path):
    return write(
        tmp_path,
        ",b1,retailer,H3,2027-01-BASE,buy,20,100,",
        ",s1,north,H1,2027-01-BASE,sell,20,100,IOC",
        "cancel,s1,,,,,,,",
        "cancel,never,,,,,,,",
        ",b1,another,H3,2027-01-BASE,buy,20,1,",
        ",x,north,H9,2027-01-BASE,sell,20,1,",
        "amend,b1,,,,,,10,",
        ",s2,north,H2,2027-02-15T04:00Z/PT60M,sell,-5.25,0.1,",
        ",b2,retailer,H2,2027-02-15T13:00+09:00/PT1H,buy,0,0.1,",
    )


def test_the_json_has_trades_rejections_and_resting_orders(orders):
    result = cli_json("replay", "three-hub", orders)
    keys = "row", "buy_order", "sell_order", "product", "price", "quantity"
    assert [[trade[key] for key in keys] for trade in result["trades"]] == [
        [2, "b1", "s1", "2027-01-BASE", 20, 75],
        [9, "b2", "s2", "2027-02-15T04:00Z/PT60M", -5.25, 0.1],
    ]
    assert [(r["row"], r["order_id"], r["reason"]) for r in result["rejected"]] == [
        (3, "s1", "UNKNOWN_ORDER"),
        (4, "never", "UNKNOWN_ORDER"),
        (5, "b1", "DUPLICATE_ORDER_ID"),
        (6, "x", "UNKNOWN_HUB"),
    ]
    assert result["resting"] == [{"order_id": "b1", "quantity": 10}]
    assert (result["mwh"], result["value"]) == (75 * 744 + 0.1, 75 * 744 * 20_000 - 525)


def test_the_services_give_the_same_result_and_a_second_run_repeats_nothing(orders, tmp_path):
    expected = cli_json("replay", "three-hub", orders)
    with up("--data", tmp_path / "data"):
        for _ in range(2):
            assert cli_json("replay", "three-hub", orders, "--connect") == expected
        assert len(cli_json("trades")["trades"]) == 2
        assert "another market file" in cli("replay", "japan", orders, "--connect", status=2).stderr


def test_tables_are_the_default_and_can_explain_an_order(orders):
    printed = cli("replay", "three-hub", orders, "--explain", "s1").stdout
    assert "UNKNOWN_HUB" in printed
    assert "Order s1 traded 75 MW; the other 25 MW could not trade at once" in printed
    assert "L13 has 0 MW of forward headroom" in printed


def test_with_times_products_open_and_close(tmp_path):
    rows = [
        f"o{n},m,H1,2027-01-15T13:00+09:00/PT30M,buy,20,1,2027-01-{time}+09:00"
        for n, time in enumerate(["01T09:00", "15T11:59", "15T11:00", "15T12:00"])
    ]
    path = write(tmp_path, *rows, header="order_id,member,hub,product,side,price,quantity,time")
    result = cli_json("replay", "three-hub", path)
    reasons = [(r["row"], r["reason"]) for r in result["rejected"]]
    assert reasons == [(1, "PRODUCT_NOT_OPEN"), (3, "CLOCK_BACKWARDS"), (4, "GATE_CLOSED")]
    assert result["resting"] == []
    with up("--data", tmp_path / "data", "--clock", "2027-01-01"):
        assert cli_json("replay", "three-hub", path, "--connect") == result


def test_a_bad_file_lists_every_fault_and_changes_nothing(tmp_path):
    good, rest = ",a,m,H1,2027-01-BASE,buy,20,1,", "m,H1,2027-01-BASE"
    path = write(tmp_path, good, f",b,{rest},hold,20,1,", f",c,{rest},buy,cheap,,")
    with up("--data", tmp_path / "data"):
        done = cli("replay", "three-hub", path, "--connect", "--json", status=2)
        assert cli_json("orders") == {"orders": []}
    places = [line.partition(": ")[0].partition(", ")[2] for line in done.stderr.splitlines()]
    assert (places, done.stdout) == (["row 2, side", "row 3, price", "row 3, quantity"], "")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["atlantis", "orders.csv"], "three-hub"),
        (["three-hub", "missing.csv"], "missing.csv"),
        (["three-hub", "."], "."),
        (["three-hub", "orders.csv", "--explain", "nobody"], "nobody"),
        (["three-hub", "orders.csv", "--connect", "--data", "nowhere"], "tieline up"),
    ],
)
def test_bad_arguments_exit_2_with_a_message(orders, arguments, message):
    assert message in cli("replay", *arguments, status=2, cwd=orders.parent).stderr


@pytest.mark.parametrize("name", ["italy-2025-04-02", "cwe-2018-10-01"])
def test_real_orders_trade_alike_both_ways_and_pass_the_audit(reference_data, tmp_path, name):
    folder = reference_data / "continuous" / name
    files = folder / "market.yaml", folder / "orders.csv.gz"
    result = cli_json("replay", *files)
    assert sum(trade["buy_hub"] != trade["sell_hub"] for trade in result["trades"]) > 1000
    assert audit(*files, result) == []
    with up("--market", files[0], "--data", tmp_path):
        assert cli_json("replay", *files, "--connect", "--data", tmp_path) == result
        assert cli_json("capacity", "overloads", "--data", tmp_path) == {"overloads": []}
