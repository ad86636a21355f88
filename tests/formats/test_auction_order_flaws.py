import pytest
from msgspec.structs import replace

from tieline_core.errors import Reason
from tieline_exchange.auction.book import Terms
from tieline_exchange.auction.flaws import MAX_STEPS, order_flaws
from tieline_exchange.auction.orders import Block, Complex, Curve, Flexible, Step, Storage

TERMS = Terms(period_minutes=15, tick=10, lot=100, min_price=-500, max_price=4000)
OWN = {"order_id": "a", "zone": "A"}
STEP = Step(1, 50, 200)
CURVE = Curve(**OWN, side="sell", steps=(STEP,))
BLOCK = Block(**OWN, side="sell", price=50, profile=((1, 100), (3, 100)))
FLEXIBLE = Flexible(**OWN, side="buy", price=50, quantity=100, length=4)
COMPLEX = Complex(**OWN, side="sell", steps=(STEP,), ramp_up=0, scheduled_stop=12)
STORAGE = Storage(**OWN, power=100, energy=50, initial=50)
INVALID = Reason.INVALID_FIELD


def flaws(*orders, **more):
    return list(order_flaws(orders, ["A"], range(1, 11), TERMS, max_quantity=1000, **more))


def stepping(order, **changes):
    return replace(order, steps=(STEP, replace(STEP, **changes)))


def linked(order_id, parent, **more):
    return replace(BLOCK, order_id=order_id, parent=parent, **more)


@pytest.mark.parametrize("order", [CURVE, BLOCK, FLEXIBLE, COMPLEX, STORAGE])
def test_a_sound_order_has_no_flaw(order):
    assert flaws(order) == []


@pytest.mark.parametrize(
    ("order", "field", "step", "reason"),
    [
        (replace(CURVE, zone="B"), "zone", None, Reason.UNKNOWN_HUB),
        (replace(CURVE, order_id=""), "order_id", None, INVALID),
        (replace(CURVE, side="up"), "side", None, INVALID),
        (replace(CURVE, rank=-1), "rank", None, INVALID),
        (replace(CURVE, length=3), "minutes", None, INVALID),
        (replace(CURVE, steps=()), "quantity", None, Reason.QUANTITY_NOT_POSITIVE),
        (
            replace(CURVE, steps=(STEP,) * (MAX_STEPS + 1)),
            "quantity",
            None,
            Reason.QUANTITY_TOO_LARGE,
        ),
        (stepping(CURVE, period=11), "period", 1, Reason.UNKNOWN_PRODUCT),
        (stepping(replace(CURVE, length=4), period=2), "period", 1, Reason.UNKNOWN_PRODUCT),
        (stepping(replace(CURVE, length=4), period=9), "period", 1, Reason.UNKNOWN_PRODUCT),
        (stepping(CURVE, price=55), "price", 1, Reason.PRICE_OFF_TICK),
        (stepping(CURVE, price=-510), "price", 1, Reason.PRICE_OUT_OF_RANGE),
        (stepping(CURVE, price_to=4010), "price_to", 1, Reason.PRICE_OUT_OF_RANGE),
        (stepping(CURVE, price_to=40), "price_to", 1, INVALID),
        (stepping(replace(CURVE, side="buy"), price_to=60), "price_to", 1, INVALID),
        (stepping(CURVE, quantity=0), "quantity", 1, Reason.QUANTITY_NOT_POSITIVE),
        (stepping(CURVE, quantity=150), "quantity", 1, Reason.QUANTITY_OFF_LOT),
        (stepping(CURVE, quantity=1100), "quantity", 1, Reason.QUANTITY_TOO_LARGE),
        (stepping(CURVE, min_quantity=100), "min_quantity", 1, INVALID),
        (stepping(COMPLEX, min_quantity=300), "min_quantity", 1, INVALID),
        (stepping(COMPLEX, min_quantity=50), "min_quantity", 1, Reason.QUANTITY_OFF_LOT),
        (stepping(COMPLEX, price_to=60), "price_to", 1, INVALID),
        (replace(COMPLEX, ramp_down=50), "ramp_down", None, Reason.QUANTITY_OFF_LOT),
        (replace(COMPLEX, ramp_up=-100), "ramp_up", None, INVALID),
        (replace(COMPLEX, fixed_cost=-1), "fixed_cost", None, INVALID),
        (replace(COMPLEX, variable_cost=-1), "variable_cost", None, INVALID),
        (replace(COMPLEX, scheduled_stop=13), "scheduled_stop", None, INVALID),
        (replace(COMPLEX, side="buy"), "scheduled_stop", None, INVALID),
        (replace(BLOCK, min_ratio=0), "min_ratio", None, INVALID),
        (replace(BLOCK, min_ratio=1_000_001), "min_ratio", None, INVALID),
        (replace(BLOCK, profile=((2, 100), (1, 100))), "period", 1, INVALID),
        (replace(BLOCK, profile=((0, 100),)), "period", 0, Reason.UNKNOWN_PRODUCT),
        (replace(BLOCK, convertible=True, group="g"), "convertible", None, INVALID),
        (replace(BLOCK, parent="z"), "parent", None, Reason.UNKNOWN_ORDER),
        (replace(BLOCK, parent="a"), "parent", None, INVALID),
        (replace(FLEXIBLE, first=6), "period", None, Reason.UNKNOWN_PRODUCT),
        (replace(STORAGE, power=150), "power", None, Reason.QUANTITY_OFF_LOT),
        (replace(STORAGE, energy=0), "energy", None, INVALID),
        (replace(STORAGE, initial=51), "initial", None, INVALID),
        (replace(STORAGE, efficiency=0), "efficiency", None, INVALID),
        (replace(STORAGE, spread=-1), "spread", None, INVALID),
        (replace(STORAGE, first=5, last=4), "period", None, Reason.UNKNOWN_PRODUCT),
    ],
)
def test_a_flaw_names_its_field_its_step_and_a_reason(order, field, step, reason):
    assert [(flaw.field, flaw.step, flaw.reason) for flaw in flaws(order)] == [
        (field, step, reason)
    ]


def test_a_cycle_is_named_once_and_without_what_hangs_from_it():
    [flaw] = flaws(linked("t", "x"), linked("x", "y"), linked("y", "z"), linked("z", "x"))
    assert str(flaw) == "order 'x', parent: the links form a cycle: x -> y -> z -> x"


def test_a_long_chain_of_links_is_sound():
    assert flaws(linked("0", ""), *(linked(str(n + 1), str(n)) for n in range(3000))) == []


def test_a_batch_may_link_to_standing_blocks_but_not_repeat_their_ids():
    assert flaws(linked("b", "a"), standing=[BLOCK]) == []
    assert [flaw.reason for flaw in flaws(CURVE, standing=[BLOCK])] == [Reason.DUPLICATE_ORDER_ID]
    assert flaws(replace(CURVE, member="other"), standing=[BLOCK]) == []


@pytest.mark.parametrize(
    ("parent", "words"),
    [
        (CURVE, "is not a block"),
        (replace(BLOCK, convertible=True), "is convertible"),
        (replace(BLOCK, member="other"), "there is no block 'a'"),
    ],
)
def test_a_parent_is_a_plain_block_of_the_same_member(parent, words):
    [flaw] = flaws(linked("b", "a"), standing=[parent])
    assert words in flaw.message
