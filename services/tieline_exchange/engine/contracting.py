"""The commands of bilateral contracts. Each checks first, and changes after."""

from tieline_core.errors import Reason, Refused
from tieline_core.names import name_fault
from tieline_core.products import Product
from tieline_exchange.engine.admission import Admission
from tieline_exchange.engine.commands import CancelContract, ConfirmContract, NominateContract
from tieline_exchange.engine.contracts import Contract
from tieline_exchange.engine.orders import Order
from tieline_exchange.engine.state import State

#: That one member has nominated.
MAX_WAITING = 10_000


class Contracting:
    """No method closes or moves an order, so each returns none."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._contracts = state.contracts
        self._admission = Admission(state.rules, state.calendar)

    def nominate(self, command: NominateContract) -> list[Order]:
        state = self._state
        product = self._admit(command)
        own, other = (command.member, command.hub), (command.counterparty, command.counterparty_hub)
        buyer, seller = (own, other) if command.side == "buy" else (other, own)
        terms = product.code, command.quantity, command.price, *buyer, *seller
        number = len(self._contracts.known) + 1
        contract = Contract(
            number, "nominated", state.now, *terms, command.member, command.reference
        )
        state.check_credit(command.member, contract.cost_to(command.member, state.credit))
        self._contracts.put(contract)
        return []

    def confirm(self, command: ConfirmContract) -> list[Order]:
        state = self._state
        contract = self._contracts.find_waiting(command.member, command.contract)
        if command.member == contract.nominated_by:
            message = f"{command.member} nominated contract {contract.id}; the other party confirms"
            raise Refused(Reason.NOT_PERMITTED, message)
        state.check_not_halted(contract.product)
        state.check_credit(command.member, contract.cost_to(command.member, state.credit))
        if contract.buy_hub != contract.sell_hub:
            self._carry(contract, state.products.parse(contract.product))
        for member, hub, bought in (
            (contract.buyer, contract.buy_hub, contract.quantity),
            (contract.seller, contract.sell_hub, -contract.quantity),
        ):
            state.add_purchase(member, hub, contract.product, bought, contract.price or 0)
        self._contracts.end(contract, "confirmed", state.now)
        return []

    def cancel(self, command: CancelContract) -> list[Order]:
        contract = self._contracts.find_waiting(command.member, command.contract)
        is_own = command.member == contract.nominated_by
        self._contracts.end(contract, "withdrawn" if is_own else "declined", self._state.now)
        return []

    def _admit(self, command: NominateContract) -> Product:
        state, member = self._state, command.member
        if fault := name_fault(command.reference):
            raise Refused(Reason.INVALID_FIELD, f"reference {fault}")
        if (member, command.reference) in self._contracts.references:
            message = f"{member} has already used the reference {command.reference!r}"
            raise Refused(Reason.DUPLICATE_CONTRACT, message)
        if command.counterparty == member:
            raise Refused(Reason.INVALID_FIELD, "counterparty must be another member")
        state.check_hub(command.hub)
        state.check_hub(command.counterparty_hub)
        product = state.products.parse(command.product)
        if command.price is not None:
            self._admission.check_price(command.price)
        self._admission.check_quantity(command.quantity)
        self._admission.check_open(product, state.now)
        state.check_not_halted(product.code)
        if len(self._contracts.waiting[member]) >= MAX_WAITING:
            message = f"a member may have {MAX_WAITING:,} nominations waiting; withdraw one first"
            raise Refused(Reason.TOO_MANY_OPEN_ORDERS, message)
        return product

    def _carry(self, contract: Contract, product: Product) -> None:
        """All of it or none, by the PTDF rule, whichever rule the market matches orders by."""
        state, lot = self._state, self._state.rules.lot
        source, sink, quantity = contract.sell_hub, contract.buy_hub, contract.quantity
        if not state.passage.leased:
            message = "trade between hubs is paused until the grid grants a lease"
            raise Refused(Reason.NO_CAPACITY, message)
        delivery = state.account.delivery(product)
        if delivery.held_for:
            message = f"auction {delivery.held_for} holds the capacity until it is published"
            raise Refused(Reason.NO_CAPACITY, message)
        path = delivery.path(source, sink)
        if path.most(quantity, lot) < quantity:
            found = state.account.bottleneck(delivery, source, sink, quantity, lot)
            why = f": {found.describe(state.calendar)}" if found else ""
            raise Refused(Reason.NO_CAPACITY, f"the grid cannot carry contract {contract.id}{why}")
        state.passage.take(path, quantity)
        booked, crossing = state.bookings.open, (product.code, source, sink)
        booked[crossing] = booked.get(crossing, 0) + quantity
