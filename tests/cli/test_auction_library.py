import re
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import pytest

from tieline import InputError
from tieline.auction import Block, Curve, Fixed, Infeasible, Step, clear, verify

ROOT = Path(__file__).parents[2]
BUYER = Curve("town", "A", "buy", [Step(1, price=50, quantity=0.3)])


def test_order_objects_and_files_make_one_book(tmp_path):
    path = tmp_path / "orders.csv"
    path.write_text("order_id,zone,side,period,price,quantity\nwind,A,sell,1,10.1,5\n")
    result = clear([path, BUYER])
    assert [(row.price, row.volume) for row in result.prices] == [(Decimal("10.1"), Decimal("0.3"))]
    assert verify(result, [BUYER, path]) == []
    assert verify(replace(result, welfare=result.welfare + 1), [BUYER, path]) != []


def test_an_infeasible_book_names_its_orders():
    with pytest.raises(Infeasible) as caught:
        clear([BUYER, Fixed("import", "A", "sell", {1: 5}, member="tso")])
    assert ("tso", "import") in caught.value.orders


@pytest.mark.parametrize(
    ("order", "words"),
    [
        (
            replace(BUYER, steps=[Step(1, price="dear", quantity=1)]),
            "price: 'dear' is not a number",
        ),
        (replace(BUYER, steps=[Step(1.5, price=1, quantity=1)]), "period: 1.5 is not a whole"),
        (replace(BUYER, steps=[Step(101, price=1, quantity=1)]), "period 101 is outside the day"),
        (replace(BUYER, steps=[(1, 50, 3)]), "steps: must be a list of Step"),
        (replace(BUYER, side="bid"), "must be buy or sell"),
        (replace(BUYER, minutes=60.0), "minutes: must be 15, 30 or 60"),
        (replace(BUYER, zone=7), "zone: must be text"),
        (Block("town", "A", "buy", [5, 5], price=1), "profile: must be a mapping"),
        (Block("town", "A", "buy", {1: 5}, price=None), "price: None is not a number"),
    ],
)
def test_a_bad_order_object_is_refused_by_name(order, words):
    with pytest.raises(InputError, match="order 'town'") as caught:
        clear([order])
    assert words in str(caught.value)


def test_what_is_no_order_or_no_rule_is_refused():
    with pytest.raises(InputError, match="not dict"):
        clear([{"order_id": "a"}])
    with pytest.raises(InputError, match="european or relaxation"):
        clear([BUYER], pricing="nodal")


def test_the_manuals_program_prints_what_its_comments_say(capsys):
    [program] = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/auction-files.md").read_text(), re.S
    )
    exec(program, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"  # (.+)", program) != []
