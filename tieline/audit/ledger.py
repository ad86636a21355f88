"""Each ledger entry against the statement or payment that made it, and accounts against entries."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

from tieline.audit.findings import Disagreement, compare_amount, compare_fields, count, reading
from tieline.audit.lines import Totals
from tieline.audit.records import Database
from tieline_core.units import from_micros

_KINDS_BY_ACCOUNT = {
    "clearing": ("trade", "contract"),
    "congestion-rent": ("auction", "rent"),
    "tso": ("acceptance", "non_delivery", "congestion", "balancing"),
    "imbalance": ("imbalance", "residual"),
    "fees": ("fee",),
    "bank": ("payment", "collateral"),
}
_OTHER_SIDE = {kind: account for account, kinds in _KINDS_BY_ACCOUNT.items() for kind in kinds}
_MUST_BE_EMPTY = ("clearing", "tso", "imbalance")
_TRADED = ("trade", "auction", "contract")


class _Cause(NamedTuple):
    """A run has no `reference`, and a payment no `day`."""

    member: str
    kind: str
    day: str
    run: int
    reference: str

    def __str__(self) -> str:
        if self.day:
            return f"the statement of {self.member} for {self.day}, run {self.run}"
        return f"payment {self.reference}"


def check_ledger(
    store: Database, totals: Mapping[tuple[str, int], Totals], traded: Counter[str]
) -> str:
    """`totals` are by day and run. `traded` is the worth of each member's deals, settled or not."""
    due, number = _amounts_due(store, totals), 0
    balances: Counter[str] = Counter()
    settled: Counter[str] = Counter()
    for number, entry in enumerate(store.rows("SELECT * FROM ledger ORDER BY number"), 1):
        if entry.number != number:
            raise Disagreement(f"ledger entry {number}", "it is missing")
        amount = _check_entry(entry, due)
        balances[entry.debit] -= entry.amount
        balances[entry.credit] += entry.amount
        settled[entry.member] += amount if entry.kind in _TRADED else 0
    for cause, amount in due.items():
        message = f"the ledger has no entry for its {from_micros(amount):f} of {cause.kind}"
        raise Disagreement(str(cause), message)
    for account in _MUST_BE_EMPTY:
        compare_amount(f"the account {account}", balances[account], 0, "it must come to")
    accounts = _check_accounts(store, balances, settled, traded)
    return f"{count(number, 'entry', 'entries')} and {count(accounts, 'account')}"


def _amounts_due(store: Database, totals: Mapping[tuple[str, int], Totals]) -> dict[_Cause, int]:
    """To the member. A later run of a day posts only what it changes."""
    due = {}
    for row in store.rows("SELECT * FROM payments"):
        kind = "collateral" if row.is_collateral else "payment"
        due[_Cause(row.member, kind, "", 0, row.reference)] = row.amount
    for (day, run), own in totals.items():
        change = own.copy()
        change.subtract(totals.get((day, run - 1), Counter()))
        due |= {_Cause(*key, day, run, ""): amount for key, amount in change.items()}
    return {cause: amount for cause, amount in due.items() if amount}


def _check_entry(entry: Any, due: dict[_Cause, int]) -> int:
    record = f"ledger entry {entry.number}"
    cause = _Cause(entry.member, entry.kind, entry.day, entry.run, entry.reference)
    if not (amount := due.pop(cause, 0)):
        raise Disagreement(record, f"{cause} gives no cause for it")
    compare_amount(record, entry.amount, abs(amount), f"the {cause.kind} of {cause} makes")
    own = f"{'collateral' if cause.kind == 'collateral' else 'member'}:{cause.member}"
    debit, credit = (_OTHER_SIDE[cause.kind], own)[:: 1 if amount > 0 else -1]
    compare_fields(record, entry, {"debit": debit, "credit": credit}, str(cause))
    return amount


def _check_accounts(
    store: Database, balances: Counter[str], settled: Counter[str], traded: Counter[str]
) -> int:
    """Exposure, margin calls and credit limits all come from these running sums."""
    stored = {row.member: row._asdict() for row in store.rows("SELECT * FROM accounts")}
    for member in sorted({*stored, *settled, *traded}):
        for field, due, source in (
            ("balance", balances[f"member:{member}"], "entries"),
            ("collateral", balances[f"collateral:{member}"], "entries"),
            ("settled", settled[member], "entries"),
            ("traded", traded[member], "deals in settlement"),
        ):
            with reading(record := f"the account of {member}, {field}"):
                found = int(stored.get(member, {}).get(field) or 0)
            compare_amount(record, found, due, f"its {source} add up to")
    return len(stored)
