"""What a book's result shows to have mattered in it."""

from tieline_core.units import MICRO
from tieline_exchange.auction.orders import Block, Complex, Curve, Storage

EXPECTED = {
    *("infeasible", "european", "relaxation", "the price rule costs welfare", "an uplift"),
    *("a negative price", "no price", "a price at its limit", "a block converted"),
    *("Curve", "Fixed", "Block", "Flexible", "Complex", "Storage"),
    *("a linear segment", "a coarse step", "a curtailed block", "a child", "one of a group"),
    *("a load gradient", "an income condition", "a fixed cost", "a minimum quantity"),
    *("a full tie", "a full branch", "a loss", "a ramp", "a forced flow"),
    *("a step", "a minimum flow", "a scheduled link", "PRICES_DISAGREE_WITH_FLOW"),
    *("PARADOXICALLY_REJECTED", "GROUP_EXCLUDED", "PARENT_REJECTED", "SCHEDULED_STOP"),
}


def features(book, result, outcomes):
    if result is None:
        return {"infeasible"}
    limits = {book.terms.min_price, book.terms.max_price} - {None}
    shown = {
        book.terms.pricing: True,
        "the price rule costs welfare": all(outcome.forgone > 0.01 for outcome in outcomes),
        "an uplift": any(uplift.loss or uplift.lost_opportunity for uplift in result.uplifts),
        "a negative price": any((row.price or 0) < 0 for row in result.prices),
        "no price": any(row.price is None for row in result.prices),
        "a price at its limit": any(row.price in limits for row in result.prices),
        "a clipped price": any(row.price not in (None, row.reference) for row in result.prices),
        "a block converted": any(decision.converted for decision in result.decisions),
    }
    found = {name for name, holds in shown.items() if holds}
    found |= {d.why for d in result.decisions} | {note.kind for note in result.notes}
    return found | set(_of_orders(book, result)) | set(_of_lines(book, result))


def _of_orders(book, result):
    trading = {(fill.member, fill.order_id) for fill in result.fills if fill.accepted}
    ratios = {(d.member, d.order_id): d.ratio for d in result.decisions}
    for order in (order for order in book.orders if order.key in trading):
        shown = {type(order).__name__: True}
        if isinstance(order, Curve):
            shown["a linear segment"] = any(step.price_to is not None for step in order.steps)
            shown["a coarse step"] = order.length > 1
        elif isinstance(order, Block) and ratios[order.key]:
            shown["a curtailed block"] = ratios[order.key] < MICRO
            shown |= {"a child": order.parent, "one of a group": order.group}
        elif isinstance(order, Complex) and ratios[order.key]:
            shown["a load gradient"] = order.ramp_up is not None
            shown["an income condition"] = order.variable_cost is not None
            shown["a fixed cost"] = order.variable_cost is None and order.fixed_cost
            shown["a minimum quantity"] = any(step.min_quantity for step in order.steps)
        elif isinstance(order, Storage):
            shown["a store with losses"] = order.efficiency < MICRO
        yield from (name for name, holds in shown.items() if holds)


def _of_lines(book, result):
    ties = {(tie.line, tie.period): tie for tie in book.ties}
    flows = {(row.line, row.period): row.flow for row in result.flows}
    for row in (row for row in result.flows if row.flow):
        tie = ties.get((row.line, row.period))
        shown = {"a full tie" if tie else "a full branch": row.shadow_price, "a loss": row.loss}
        if tie:
            shown["a ramp"] = abs(row.flow - flows.get((tie.line, tie.period - 1), 0)) == tie.ramp
            shown["a forced flow"] = min(tie.forward, tie.backward) < 0
            shown |= {"a step": tie.step, "a minimum flow": tie.min_flow}
            shown["a scheduled link"] = tie.scheduled
        yield from (name for name, holds in shown.items() if holds)
