"""Holding the clients' history against the final state. It uses none of the services' code."""

from bisect import bisect_left
from collections import Counter
from dataclasses import replace
from itertools import accumulate

from tieline import Cancel, Submit


class Violation(AssertionError):
    def __init__(self, promise, detail):
        super().__init__(promise, detail)
        self.promise, self.detail = promise, detail

    def __str__(self):
        return f"{self.promise}: {self.detail}"


def check(history, final):
    """Raises the first `Violation`."""
    for promise, faults in (
        ("lost", _lost),
        ("repeated", _repeated),
        ("oversold", _oversold),
        ("seen differently", _seen_differently),
        ("unbalanced", _unbalanced),
        ("let in", _let_in),
        ("audit", _audit),
    ):
        for detail in faults(history, final):
            raise Violation(promise, detail)


def _answered(history):
    for sent in history.requests:
        for command, outcome in zip(sent.commands, sent.outcomes or (), strict=False):
            yield sent, command, outcome


def _terms(trade):
    return trade.id, trade.product, trade.price, trade.quantity, trade.sell_hub, trade.buy_hub


def _lost(history, final):
    orders = {(order.member, order.order_id): order for order in final.orders}
    trades = set(map(_terms, final.trades))
    for sent, command, outcome in _answered(history):
        for told in outcome.orders:
            held = orders.get((told.member, told.order_id))
            if not held or held.filled < told.filled:
                yield f"{sent.request_id} was told of {told}, but the market holds {held}"
            elif isinstance(command, Cancel) and held.status != "cancelled":
                yield f"{sent.request_id} cancelled {held}"
        for trade in outcome.trades:
            if _terms(trade) not in trades:
                yield f"{sent.request_id} was told of {trade}, which the market lacks"
    if gone := history.recalls - {trade.id for trade in final.trades if trade.recalled}:
        yield f"the recall of trade {min(gone)} was acknowledged"
    held = {contract.id: contract for contract in final.contracts}
    for contract in history.contracts:
        if held.get(contract.id) != contract:
            yield f"{contract} was confirmed, but the market holds {held.get(contract.id)}"
    latest = {(c.capacity.line, c.capacity.start): c for c in history.cuts}
    for place, cut in latest.items():
        if final.limits[place] != cut.capacity.forward:
            yield f"{cut} was acknowledged, but the limit is {final.limits[place]}"


def _repeated(history, final):
    for sent, _, outcome in _answered(history):
        if outcome.refusal and outcome.refusal.reason == "DUPLICATE_ORDER_ID":
            yield f"{sent.request_id} ran twice: {outcome.refusal.message}"
        if sent.again not in (None, sent.outcomes):
            yield f"{sent.request_id} was told {sent.outcomes}, and later {sent.again}"
    entered = {
        (sent.member, command.order_id): command
        for sent in history.requests
        for command in sent.commands
        if isinstance(command, Submit)
    }
    filled = Counter()
    for trade in final.trades:
        filled[trade.buyer, trade.buy_order] += trade.quantity
        filled[trade.seller, trade.sell_order] += trade.quantity
    for order in final.orders:
        name = order.member, order.order_id
        if not (command := entered.pop(name, None)):
            yield f"{order} was entered twice, or by nobody"
        elif not order.filled == filled[name] <= command.quantity:
            yield f"{order} was for {command.quantity} MW, and its trades come to {filled[name]}"
    if [trade.id for trade in final.trades] != list(range(1, len(final.trades) + 1)):
        yield "the trades are not numbered one by one"
    if final.version != 1 + len(history.cuts):
        yield f"{len(history.cuts)} changes of capacity have led to version {final.version}"


def _oversold(history, final):
    """The audit holds each booking to its version. This holds the version to what the TSO heard."""
    if final.alarm:
        yield final.alarm
    version, matched_on = 0, {}
    for event in final.events:
        version = event.status.network_version if event.status else version
        if event.trade:
            matched_on[event.trade.id] = version
    # A change that is pending binds when the last lease on the version before it has run out.
    binding = sorted(
        (cut.at + (0 if cut.in_force else history.lease_seconds), cut.version)
        for cut in history.cuts
    )
    due = list(accumulate((version for _, version in binding), max, initial=1))
    for sent, _, outcome in _answered(history):
        least = due[bisect_left(binding, (sent.at, 0))]
        for trade in outcome.trades:
            if trade.buy_hub != trade.sell_hub and matched_on[trade.id] < least:
                yield f"{trade} was matched on version {matched_on[trade.id]}, not on {least}"


def _seen_differently(history, final):
    made = [replace(trade, recalled=False) for trade in final.trades]
    for member, events in history.streams.items():
        sequences = [event.sequence for event in events]
        if sequences != sorted(set(sequences)):
            yield f"the stream of {member} repeats an event, or is out of order"
        seen = [event.trade for event in events if event.trade]
        if list(map(_terms, seen)) != list(map(_terms, made)):
            yield f"the stream of {member} has {len(seen)} trades, which are not the {len(made)}"
        own = [trade.id for trade in seen if member in (trade.buyer, trade.seller)]
        if own != [trade.id for trade in made if member in (trade.buyer, trade.seller)]:
            yield f"the stream of {member} takes other trades for its own"
    due = [(trade.id, trade.quantity, False) for trade in final.trades]
    due += [(trade.id, trade.quantity, True) for trade in final.trades if trade.recalled]
    found, wanted = Counter(final.published), Counter(due)
    if found != wanted:
        yield f"the topic lacks {list(wanted - found)[:3]} and adds {list(found - wanted)[:3]}"
    unreported = Counter()
    for hub in final.exports:
        unreported[hub.hub] += hub.export
    for transfer in final.reported:
        periods = 2 if transfer.product.endswith("PT1H") else 1
        unreported[transfer.source] -= periods * transfer.quantity
        unreported[transfer.sink] += periods * transfer.quantity
    if any(unreported.values()):
        yield f"the TSO's report of the day is off its flows by {dict(unreported)}"
    for event in final.parked:
        yield f"{event.record.id} is parked: {event.reason}"


def _unbalanced(history, final):
    paid = [(entry.reference, entry.amount) for entry in final.ledger if entry.reference]
    if sorted(paid) != sorted(history.payments.items()):
        yield f"the payments are {history.payments}, but the ledger has {paid}"
    balances = Counter()
    for entry in (entry for entry in final.ledger if entry.day):
        balances[entry.debit] -= entry.amount
        balances[entry.credit] += entry.amount
    for statement in final.statements:
        if statement.total != (held := balances[f"member:{statement.member}"]):
            yield f"{statement.member} is owed {statement.total}, but its account has {held}"
    kept = sum(balances[name] for name in ("fees", "congestion-rent", "tso"))
    if left := kept + sum(statement.total for statement in final.statements):
        yield f"the statements and the market's own accounts sum to {left}"


def _let_in(history, final):
    for service in final.admitting:
        yield f"the {service} takes a key that was replaced or revoked"


def _audit(history, final):
    if not final.audit.passed:
        yield f"{final.audit.finding.record}: {final.audit.finding.message}"
