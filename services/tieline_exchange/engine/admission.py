"""The checks that an order must pass before it touches the book."""

from tieline_core.calendar import Calendar
from tieline_core.errors import Reason, Refused
from tieline_core.market import Rules
from tieline_core.names import name_fault
from tieline_core.products import Product
from tieline_core.units import MAX_AMOUNT, from_micros
from tieline_exchange.engine.commands import Submit

MAX_BASKET_LEGS = 200


class Admission:
    def __init__(self, rules: Rules, calendar: Calendar) -> None:
        limits = rules.limits
        self._calendar = calendar
        self._tick = rules.tick
        self._lot = rules.lot
        self._min_price = -MAX_AMOUNT if limits.min_price is None else limits.min_price
        self._max_price = MAX_AMOUNT if limits.max_price is None else limits.max_price
        self._max_quantity = limits.max_quantity or MAX_AMOUNT
        self._max_open_orders = limits.max_open_orders

    def check(self, order: Submit, product: Product, now: int, open_orders: int) -> None:
        if fault := name_fault(order.order_id):
            raise Refused(Reason.INVALID_FIELD, f"order_id {fault}")
        self.check_terms(order.price, order.quantity)
        if not (order.any_time or product.opens <= now < product.closes):
            raise self._not_trading(product, now)
        if order.peak is not None:
            self._check_peak(order, order.peak)
        if order.expires is not None and order.expires <= now:
            time = self._calendar.format(now)
            raise Refused(Reason.EXPIRY_IN_PAST, f"the expiry must be after the present, {time}")
        limit = self._max_open_orders
        if limit is not None and open_orders >= limit and order.condition in ("", "AON"):
            message = f"a member may have {limit} open orders; cancel one first"
            raise Refused(Reason.TOO_MANY_OPEN_ORDERS, message)

    def check_open(self, product: Product, now: int) -> None:
        if not product.opens <= now < product.closes:
            raise self._not_trading(product, now)

    def check_price(self, price: int) -> None:
        self.check_terms(price, self._lot)

    def check_quantity(self, quantity: int) -> None:
        if not 0 < quantity <= self._max_quantity or quantity % self._lot:
            raise self._bad_quantity(quantity)

    def check_terms(self, price: int, quantity: int) -> None:
        """Both in one call, as every order passes here."""
        if not self._min_price <= price <= self._max_price:
            low, high = from_micros(self._min_price), from_micros(self._max_price)
            message = f"price {from_micros(price)} is outside the market's range, {low} to {high}"
            raise Refused(Reason.PRICE_OUT_OF_RANGE, message)
        if price % self._tick:
            tick = from_micros(self._tick)
            message = f"price {from_micros(price)} is not a multiple of the tick, {tick}"
            raise Refused(Reason.PRICE_OFF_TICK, message)
        if not 0 < quantity <= self._max_quantity or quantity % self._lot:
            raise self._bad_quantity(quantity)

    def check_basket(self, legs: tuple[Submit, ...]) -> None:
        fault = None
        if not 1 <= len(legs) <= MAX_BASKET_LEGS:
            fault = f"a basket has 1 to {MAX_BASKET_LEGS} legs, not {len(legs)}"
        elif any(leg.member != legs[0].member for leg in legs):
            fault = "all legs of a basket belong to one member"
        elif any(leg.condition not in ("", "FOK") or leg.peak is not None for leg in legs):
            fault = "a basket's legs are fill-or-kill, and take no other condition and no peak"
        elif len({leg.order_id for leg in legs}) < len(legs):
            fault = "each leg of a basket needs an order id of its own"
        if fault:
            raise Refused(Reason.INVALID_BASKET, fault)

    def _bad_quantity(self, quantity: int) -> Refused:
        given = f"quantity {from_micros(quantity)} MW"
        if quantity <= 0:
            return Refused(Reason.QUANTITY_NOT_POSITIVE, f"{given} must be more than zero")
        if quantity > self._max_quantity:
            limit = from_micros(self._max_quantity)
            return Refused(Reason.QUANTITY_TOO_LARGE, f"{given} is over the limit of {limit} MW")
        lot = from_micros(self._lot)
        return Refused(Reason.QUANTITY_OFF_LOT, f"{given} is not a multiple of the lot, {lot} MW")

    def _check_peak(self, order: Submit, peak: int) -> None:
        if order.condition:
            raise Refused(Reason.INVALID_PEAK, f"an {order.condition} order cannot be an iceberg")
        if peak <= 0 or peak % self._lot:
            message = f"the peak must be one or more lots of {from_micros(self._lot)} MW"
            raise Refused(Reason.INVALID_PEAK, message)

    def _not_trading(self, product: Product, now: int) -> Refused:
        if now < product.opens:
            opens = self._calendar.format(product.opens)
            return Refused(Reason.PRODUCT_NOT_OPEN, f"{product.code} does not open until {opens}")
        closed = self._calendar.format(product.closes)
        return Refused(Reason.GATE_CLOSED, f"the gate of {product.code} closed at {closed}")
