"""Restates an order in the shorter periods of its book."""

from msgspec.structs import replace

from tieline_exchange.auction.orders import Block, Complex, Fixed, Flexible, Order, Storage


def refined(order: Order, factor: int) -> Order:
    """The same order, where each of its periods is `factor` of the book's."""
    if factor == 1:
        return order
    if isinstance(order, (Block, Fixed)):
        profile = ((fine, watts) for own, watts in order.profile for fine in within(own, factor))
        return replace(order, profile=tuple(profile))
    if isinstance(order, (Flexible, Storage)):
        last = None if order.last is None else order.last * factor
        order = replace(order, first=within(order.first, factor)[0], last=last)
        return order if isinstance(order, Storage) else replace(order, length=order.length * factor)
    if isinstance(order, Complex):
        order = replace(order, scheduled_stop=order.scheduled_stop * factor)
    steps = tuple(replace(step, period=within(step.period, factor)[0]) for step in order.steps)
    return replace(order, steps=steps, length=order.length * factor)


def within(period: int, factor: int) -> range:
    """The short periods that make up a long one."""
    return range((period - 1) * factor + 1, period * factor + 1)
