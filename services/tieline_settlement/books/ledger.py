"""Double entry. An entry moves one amount between two accounts, so the books cannot but balance."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from msgspec import Struct, structs

from tieline_core.errors import Reason, Refused
from tieline_core.units import from_micros
from tieline_settlement.books.lines import TRADED, Kind, Totals, summed

#: What 64 bits hold: nine million million in the market's currency.
MAX_ENTRY = 2**63 - 1

#: The account on the other side of each kind of line from the member.
_COUNTERPARTS: dict[Kind, str] = {
    **dict.fromkeys(("trade", "contract"), "clearing"),
    **dict.fromkeys(("auction", "rent"), "congestion-rent"),
    **dict.fromkeys(("acceptance", "non_delivery", "congestion", "balancing"), "tso"),
    **dict.fromkeys(("imbalance", "residual"), "imbalance"),
    "fee": "fees",
}
#: These only pass money on.
_CONDUITS = ("clearing", "tso", "imbalance")


class Posting(NamedTuple):
    """An amount due to a member, or from it if negative."""

    member: str
    kind: str
    amount: int
    counterpart: str

    def entry(self) -> tuple[str, str, int]:
        """The account debited, the one credited, and the amount."""
        own = f"{'collateral' if self.kind == 'collateral' else 'member'}:{self.member}"
        if self.amount > 0:
            return self.counterpart, own, self.amount
        return own, self.counterpart, -self.amount


class Account(Struct, frozen=True):
    """`traded` is the value of all energy bought and sold, of which `settled` is in `balance`."""

    member: str
    traded: int = 0
    settled: int = 0
    balance: int = 0
    collateral: int | None = None

    def after(self, posting: Posting) -> "Account":
        if posting.kind == "collateral":
            return structs.replace(self, collateral=(self.collateral or 0) + posting.amount)
        settled = self.settled + posting.amount * (posting.kind in TRADED)
        return structs.replace(self, settled=settled, balance=self.balance + posting.amount)

    @property
    def unsettled(self) -> int:
        return self.traded - self.settled

    @property
    def exposure(self) -> int:
        return max(-self.balance - self.unsettled, 0)

    @property
    def limit(self) -> int | None:
        """It leaves energy out, which the exchange counts. So nothing counts twice, or never."""
        return None if self.collateral is None else self.collateral + self.balance - self.settled

    @property
    def available(self) -> int | None:
        return None if self.limit is None else self.limit + self.traded

    @property
    def margin_call(self) -> int | None:
        return None if self.available is None else max(-self.available, 0)


def payment(account: Account, amount: int, is_collateral: bool) -> Posting:
    """`amount` is positive from the member."""
    held = account.collateral or 0
    if is_collateral and held + amount < 0:
        message = f"amount: {account.member!r} has only {from_micros(held):,f} of collateral"
        raise Refused(Reason.INVALID_FIELD, message)
    return Posting(account.member, "collateral" if is_collateral else "payment", amount, "bank")


def run_postings(before: Mapping[str, Totals], after: Mapping[str, Totals]) -> list[Posting]:
    """What takes the ledger from one run of a day to the next."""
    postings = list(_changes(before, after))
    for conduit in _CONDUITS:
        if left := sum(p.amount for p in postings if p.counterpart == conduit):
            raise ArithmeticError(f"the run would leave {from_micros(-left)} in {conduit}")
    for member, kind, amount, _ in postings:
        if abs(amount) > MAX_ENTRY:
            message = (
                f"the {kind} lines of {member!r} come to {from_micros(amount):,f}, which is more "
                "than a ledger entry holds; recall the trade or correct the reading that is wrong"
            )
            raise Refused(Reason.QUANTITY_TOO_LARGE, message)
    return postings


def _changes(before: Mapping[str, Totals], after: Mapping[str, Totals]) -> Iterator[Posting]:
    for member in sorted({*before, *after}):
        for kind, change in summed([after.get(member, {})], [before.get(member, {})]).items():
            yield Posting(member, kind, change, _COUNTERPARTS[kind])
