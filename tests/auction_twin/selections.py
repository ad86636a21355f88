"""Every selection of a book, with the choices of its lines that are held like one."""

from itertools import product

from tieline_core.units import MICRO
from tieline_exchange.auction.orders import Block, Complex, Flexible


def choices(book):
    """For an order, 0 or else 1 or its first period. For a tie, the range of its flow."""
    found = {(tie.line, tie.period): _ranges(tie) for tie in book.ties}
    for order in book.orders:
        if isinstance(order, Block | Complex):
            found[order.key] = [0, 1]
        elif isinstance(order, Flexible):
            found[order.key] = [0, *order.starts(book.periods)]
    return found


def selections(book):
    options = choices(book)
    children = [o for o in book.orders if isinstance(o, Block) and o.parent]
    for picked in product(*options.values()):
        selection = dict(zip(options, picked, strict=True))
        if all(selection[b.key] <= selection[b.member, b.parent] for b in children):
            yield selection


def selection_of(book, result):
    """That of a result. Its book has no choice on any line, and no block was converted."""
    selection = {name: options[0] for name, options in choices(book).items()}
    flexible = {order.key for order in book.orders if isinstance(order, Flexible)}
    selection |= {(d.member, d.order_id): 1 for d in result.decisions if d.ratio}
    for fill in sorted(result.fills, key=lambda fill: -fill.period):
        if fill.accepted and (fill.member, fill.order_id) in flexible:
            selection[fill.member, fill.order_id] = fill.period
    return selection


def _ranges(tie):
    low, high, now = -tie.backward, tie.forward, tie.scheduled

    def runs(total):
        return not (tie.step and total % tie.step) and not 0 < abs(total) < tie.min_flow

    if tie.step:
        # The generated steps and limits are whole MW.
        ranges = [(flow, flow) for flow in range(low, high + 1, MICRO) if runs(flow + now)]
    elif tie.min_flow:
        ranges = [(low, -tie.min_flow - now), (-now, -now), (tie.min_flow - now, high)]
    elif tie.loss:
        ranges = [(low, 0), (0, high)]
    else:
        ranges = [(low, high)]
    ranges = [(max(least, low), min(most, high)) for least, most in ranges]
    return [(least, most) for least, most in ranges if least <= most]
