"""A request's commands: who may give them, and running each of them once."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

import prometheus_client

from tieline_api.exchange.v1 import exchange_pb2, trading_pb2
from tieline_core.errors import Reason, Refused
from tieline_exchange import wire
from tieline_exchange.answers import Asked, answer_once
from tieline_exchange.engine import commands
from tieline_exchange.engine.orders import Trade
from tieline_exchange.group import Group
from tieline_exchange.store import ExchangeStore
from tieline_runtime.keys import Caller, Keyring
from tieline_runtime.requests import check_request_id, digest

MAX_COMMANDS = 5000

_COMMANDS = prometheus_client.Counter("tieline_commands", "Commands run, or refused")
_REFUSALS = prometheus_client.Counter("tieline_refusals", "Commands refused", ["reason"])


def check_request(request: exchange_pb2.ExecuteCommandsRequest, caller: Caller) -> int:
    """Faults that refuse the whole request, before any of it runs. Gives its weight in commands."""
    check_request_id(request.request_id)
    if len(request.commands) > MAX_COMMANDS:
        message = f"a request holds at most {MAX_COMMANDS} commands, not {len(request.commands)}"
        raise Refused(Reason.INVALID_FIELD, message)
    if caller.role != "operator":
        for n, command in enumerate(request.commands):
            if power := _operators_power(command, caller):
                raise Refused(Reason.NOT_PERMITTED, f"commands[{n}]: only the operator may {power}")
    return sum(len(command.submit_basket.legs) or 1 for command in request.commands) or 1


def _operators_power(command: trading_pb2.Command, caller: Caller) -> str | None:
    action = command.WhichOneof("action")
    if action in ("halt", "resume", "recall"):
        return action
    if command.member not in ("", caller.name):
        return "act for another member"
    if command.HasField("time"):
        return "move the clock"
    orders = command.submit_basket.legs if action == "submit_basket" else (command.submit,)
    return "set any_time" if any(order.any_time for order in orders) else None


def _named_orders(
    request: exchange_pb2.ExecuteCommandsRequest, caller: Caller
) -> Iterator[tuple[str, str]]:
    own = caller.name if caller.role == "member" else ""
    for command in request.commands:
        action = command.WhichOneof("action")
        if action in ("submit", "amend", "cancel"):
            yield own or command.member, getattr(command, action).order_id
        elif action == "submit_basket":
            yield from ((own or command.member, leg.order_id) for leg in command.submit_basket.legs)


def trading_member(name: str, keyring: Keyring) -> str:
    """The member for whom the operator says that it acts."""
    holder = keyring.holders.get(name)
    if holder and holder.role == "member":
        return holder.name
    if not name:
        raise Refused(Reason.UNKNOWN_MEMBER, "the operator must name the member that it acts for")
    raise Refused(Reason.UNKNOWN_MEMBER, f"{name[:128]!r} is not a trading member")


def acting_member(named: str, caller: Caller, keyring: Keyring) -> str:
    """The caller itself, or the member that the operator names."""
    if caller.role == "operator":
        return trading_member(named, keyring)
    if named not in ("", caller.name):
        message = f"member: only the operator may act for {named[:128]!r}"
        raise Refused(Reason.NOT_PERMITTED, message)
    return caller.name


class OrderEntry:
    def __init__(
        self, store: ExchangeStore, keyring: Keyring, simulated_clock: bool, max_open: int
    ) -> None:
        #: Open sessions, by member.
        self.sessions: Counter[str] = Counter()
        self._store = store
        self._keyring = keyring
        self._simulated_clock = simulated_clock
        self._max_open = max_open

    def run(
        self, request: exchange_pb2.ExecuteCommandsRequest, caller: Caller, group: Group
    ) -> exchange_pb2.ExecuteCommandsResponse:
        asked = Asked(caller.name, request.request_id, digest(request))
        run = partial(self._run, request, caller)
        return answer_once(self._store, asked, exchange_pb2.ExecuteCommandsResponse, run, group)

    def _run(
        self, request: exchange_pb2.ExecuteCommandsRequest, caller: Caller, group: Group
    ) -> exchange_pb2.ExecuteCommandsResponse:
        if request.needs_lease and not group.state.passage.leased:
            message = "the exchange has no lease from the grid; see `tieline status`"
            raise Refused(Reason.UNAVAILABLE, message)
        response, orders = exchange_pb2.ExecuteCommandsResponse(), group.state.orders
        orders.consulted = group.archivist.find_orders(_named_orders(request, caller))
        for command in request.commands:
            result = response.results.add()
            group.follow_lease()
            try:
                self._run_command(command, caller, group, result)
            except Refused as refused:
                result.refusal.reason, result.refusal.message = refused.reason, refused.message
                _REFUSALS.labels(refused.reason).inc()
            wire.conceal(result.trades, caller)
        orders.consulted = {}
        _COMMANDS.inc(len(request.commands))
        return response

    def _run_command(
        self,
        command: trading_pb2.Command,
        caller: Caller,
        group: Group,
        result: trading_pb2.CommandResult,
    ) -> None:
        if command.HasField("time"):
            if not self._simulated_clock:
                message = "this market runs on the real clock; start one with --clock to move it"
                raise Refused(Reason.CLOCK_NOT_SIMULATED, message)
            group.apply(commands.SetTime(wire.read_time(command.time, "time")), result)
            if not command.HasField("action"):
                return
        group.apply(self._read(command, caller, group), result)

    def _read(self, command: trading_pb2.Command, caller: Caller, group: Group) -> commands.Command:
        match command.WhichOneof("action"):
            case "submit":
                order = self._read_submit(command.submit, self._member(command, caller))
                if len(group.state.orders.open[order.member]) >= self._max_open:
                    self._refuse_to_rest(order)
                return order
            case "submit_basket":
                member, legs = self._member(command, caller), command.submit_basket.legs
                return commands.SubmitBasket(tuple(self._read_submit(leg, member) for leg in legs))
            case "amend":
                return wire.read_amend(command.amend, self._member(command, caller))
            case "cancel":
                return commands.Cancel(self._member(command, caller), command.cancel.order_id)
            case "cancel_all":
                only = command.cancel_all
                return commands.CancelAll(self._member(command, caller), only.product, only.hub)
            case "halt":
                return commands.Halt(command.halt.product)
            case "resume":
                return commands.Resume(command.resume.product)
            case "recall":
                trade = self._trade(command.recall.trade_id, group)
                names = (trade.buyer, trade.buy_order), (trade.seller, trade.sell_order)
                return commands.Recall(trade, tuple(group.archivist.find_orders(names).values()))
        raise Refused(Reason.INVALID_FIELD, "the command has no action")

    def _member(self, command: trading_pb2.Command, caller: Caller) -> str:
        if caller.role == "member":
            return caller.name
        return trading_member(command.member, self._keyring)

    def _read_submit(self, order: trading_pb2.Submit, member: str) -> commands.Submit:
        if order.cancel_on_disconnect and not self.sessions[member]:
            raise Refused(Reason.NO_SESSION, "cancel_on_disconnect needs an open session")
        return wire.read_submit(order, member)

    def _refuse_to_rest(self, order: commands.Submit) -> None:
        if order.condition in ("", "AON"):
            message = f"a member may have {self._max_open:,} open orders; cancel one first"
            raise Refused(Reason.TOO_MANY_OPEN_ORDERS, message)

    def _trade(self, trade_id: int, group: Group) -> Trade:
        unstored = (trade for trade in group.trades if trade.id == trade_id)
        if trade := self._store.find_trade(trade_id) or next(unstored, None):
            return trade
        raise Refused(Reason.UNKNOWN_TRADE, f"there is no trade {trade_id}")
