"""Every bilateral contract that has been nominated, and which of them still wait."""

from collections import defaultdict
from collections.abc import Iterator
from heapq import heappop, heappush
from typing import Literal, TypeAlias

from msgspec import Struct, structs

from tieline_core.errors import Reason, Refused
from tieline_core.products import Products
from tieline_exchange.engine.credit import Credit
from tieline_exchange.engine.orders import Side
from tieline_exchange.engine.redraw import Redraw

Status: TypeAlias = Literal["nominated", "confirmed", "withdrawn", "declined", "expired"]


class Contract(Struct, frozen=True, gc=False):
    """With no `price` the parties pay each other, and it needs no credit."""

    id: int
    status: Status
    time: int
    product: str
    quantity: int
    price: int | None
    buyer: str
    buy_hub: str
    seller: str
    sell_hub: str
    nominated_by: str
    reference: str

    def side_of(self, member: str) -> Side:
        return "buy" if member == self.buyer else "sell"

    def cost_to(self, member: str, credit: Credit) -> int:
        return credit.worst(self.side_of(member), self.price or 0, self.quantity, self.product)

    @property
    def credit_key(self) -> tuple[str, int]:
        return "contract", self.id


class Contracts:
    """`waiting` is by the member that nominated, and `confirmed` holds ids by product.

    `changes` gathers each new state of a contract, for whoever reports them to empty.
    """

    def __init__(self, products: Products, credit: Credit) -> None:
        self.known: dict[int, Contract] = {}
        self.references: set[tuple[str, str]] = set()
        self.waiting: defaultdict[str, dict[int, Contract]] = defaultdict(dict)
        self.confirmed: dict[str, list[int]] = {}
        self.changes: list[Contract] = []
        self._products = products
        self._credit = credit
        self._gates: list[tuple[int, int]] = []

    def put(self, contract: Contract) -> None:
        """A new contract, or the next state of one that waits."""
        member, cost = contract.nominated_by, 0
        if contract.status == "nominated":
            self.waiting[member][contract.id] = contract
            heappush(self._gates, (self._products.parse(contract.product).closes, contract.id))
            cost = contract.cost_to(member, self._credit)
        else:
            self.waiting[member].pop(contract.id, None)
        if contract.status == "confirmed":
            self.confirmed.setdefault(contract.product, []).append(contract.id)
        self._credit.reserve(member, contract.credit_key, cost)
        self.known[contract.id] = contract
        self.references.add((member, contract.reference))
        self.changes.append(contract)

    def end(self, contract: Contract, status: Status, now: int) -> None:
        self.put(structs.replace(contract, status=status, time=now))

    def find_waiting(self, member: str, number: int) -> Contract:
        """Another's contract is as unknown as one that does not exist."""
        contract = self.known.get(number)
        if contract is None or member not in (contract.buyer, contract.seller):
            raise Refused(Reason.UNKNOWN_CONTRACT, f"{member} has no contract {number}")
        if contract.status != "nominated":
            message = f"contract {number} is already {contract.status}"
            raise Refused(Reason.WRONG_CONTRACT_STATUS, message)
        return contract

    def next_gate(self) -> int | None:
        while self._gates and self.known[self._gates[0][1]].status != "nominated":
            heappop(self._gates)
        return self._gates[0][0] if self._gates else None

    def expire(self, now: int) -> None:
        while (gate := self.next_gate()) is not None and gate <= now:
            self.end(self.known[self._gates[0][1]], "expired", now)

    def redraw(self, redraw: Redraw) -> None:
        for old in sorted(self._all_waiting(), key=lambda contract: contract.id):
            buy_hub = redraw.destination(old.buyer, old.buy_hub)
            sell_hub = redraw.destination(old.seller, old.sell_hub)
            if (buy_hub, sell_hub) != (old.buy_hub, old.sell_hub):
                self.put(structs.replace(old, buy_hub=buy_hub, sell_hub=sell_hub))

    def _all_waiting(self) -> Iterator[Contract]:
        return (contract for own in self.waiting.values() for contract in own.values())
