"""The exchange's engine behind `Client`, with no service between them.

A client's requests are answered as the services answer them, by way of the same messages, so a
strategy meets the same results and refusals here as live.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

from google.protobuf.message import Message

from tieline.client.blocking import Client
from tieline.replays.in_process import open_engine
from tieline_api import network_wire
from tieline_api.exchange.v1 import exchange_pb2 as pb
from tieline_api.exchange.v1 import trading_pb2
from tieline_api.grid.v1 import grid_pb2
from tieline_api.times import to_timestamp
from tieline_core.errors import Reason, Refused, TielineError
from tieline_core.market import Market
from tieline_core.network import NetworkUpdate
from tieline_core.products import Product
from tieline_core.units import from_micros
from tieline_exchange import wire
from tieline_exchange.engine import commands
from tieline_exchange.engine.orders import Outcome, Side, Trade
from tieline_exchange.hub_prices import Tally, add_trades
from tieline_exchange.market_rpcs import book_depth
from tieline_exchange.order_entry import check_request
from tieline_grid import flows
from tieline_grid.account import Account, period_account
from tieline_grid.query_rpcs import flows_page
from tieline_runtime.keys import Caller
from tieline_runtime.requests import page_position, page_size


class InProcessVenue:
    """`refused_matches` counts the matches that the older rule has undone."""

    def __init__(self, market: Market, clock: int) -> None:
        self.refused_matches = 0
        self._engine = open_engine(market)
        self._state = self._engine.state
        self._trades: list[Trade] = []
        self._tallies: defaultdict[str, dict[str, Tally]] = defaultdict(dict)
        self._answers: dict[type, Callable[[Any, Caller], Message]] = {
            pb.ExecuteCommandsRequest: self._execute,
            pb.GetMarketRequest: self._market,
            pb.GetBookRequest: self._book,
            pb.ListHubPricesRequest: self._prices,
            pb.ListTradesRequest: self._list_trades,
            pb.ListOrdersRequest: self._orders,
            pb.ListPositionsRequest: self._positions,
            pb.ExplainOrderRequest: self._explain,
            grid_pb2.GetNetworkRequest: self._network,
            grid_pb2.ListFlowsRequest: self._flows,
            grid_pb2.CheckTransferRequest: self._check_transfer,
            grid_pb2.SetCapacitiesRequest: self._set_capacities,
        }
        self._apply(commands.SetTime(clock))

    def client(self, caller: Caller) -> Client:
        return _InProcessClient(self, caller)

    def answer(self, request: Message, caller: Caller) -> Message:
        return self._answers.get(type(request), _only_live)(request, caller)

    def _apply(self, command: commands.Command) -> Outcome:
        barred = self._state.passage.barred
        before = barred.copy()
        outcome = self._engine.apply(command)
        self.refused_matches += len(barred - before)
        self._trades += outcome.trades
        for trade in outcome.trades:
            add_trades(self._tallies[trade.product], [trade])
        return outcome

    def _execute(self, request: pb.ExecuteCommandsRequest, caller: Caller) -> Message:
        check_request(request, caller)
        response = pb.ExecuteCommandsResponse()
        for command in request.commands:
            result = response.results.add()
            try:
                outcome = self._apply(_read(command, caller.name))
            except Refused as refused:
                result.refusal.reason, result.refusal.message = refused.reason, refused.message
                continue
            result.orders.extend(map(wire.order_message, outcome.orders[: outcome.named]))
            result.trades.extend(_as_seen(outcome.trades, caller))
        # No grid waits for them, and they would pile up.
        self._engine.take_bookings()
        return response

    def _market(self, request: pb.GetMarketRequest, caller: Caller) -> Message:
        state, rules = self._state, self._state.rules
        named = ("name", "timezone", "currency", "price_per", "period_minutes", "matching")
        return pb.GetMarketResponse(
            **{name: getattr(rules, name) for name in named},
            tick_micros=rules.tick,
            lot_watts=rules.lot,
            min_price_micros=rules.limits.min_price,
            max_price_micros=rules.limits.max_price,
            max_quantity_watts=rules.limits.max_quantity,
            max_open_orders=rules.limits.max_open_orders,
            hubs=state.hubs,
            time=to_timestamp(state.now),
            simulated_clock=True,
            status=wire.status_message(state),
        )

    def _book(self, request: pb.GetBookRequest, caller: Caller) -> Message:
        depth = book_depth(request.depth)
        hub, code = request.hub, self._code(request.product)

        def levels(side: Side) -> list[pb.Level]:
            return [
                pb.Level(price_micros=price, quantity_watts=watts, orders=n, all_or_none_watts=aon)
                for price, watts, n, aon in self._state.view(hub, code, side, depth)
            ]

        bids, asks, price = levels("buy"), levels("sell"), self._price(code, hub)
        return pb.GetBookResponse(
            book=pb.Book(hub=hub, product=code, bids=bids, asks=asks, price=price)
        )

    def _prices(self, request: pb.ListHubPricesRequest, caller: Caller) -> Message:
        code = self._code(request.product)
        return pb.ListHubPricesResponse(prices=(self._price(code, h) for h in self._state.hubs))

    def _price(self, code: str, hub: str) -> trading_pb2.HubPrice:
        tally = self._tallies[code].get(hub) or Tally()
        return trading_pb2.HubPrice(
            hub=hub, last_micros=tally.last, average_micros=tally.average, volume_watts=tally.volume
        )

    def _list_trades(self, request: pb.ListTradesRequest, caller: Caller) -> Message:
        code = request.product and self._code(request.product)
        own = (request.own or request.member) and _own(request.member, caller)
        found = [
            trade
            for trade in self._trades
            if code in ("", trade.product) and (not own or own in (trade.buyer, trade.seller))
        ]
        latest = found[-page_size(request.page_size) :] if request.latest else found
        return pb.ListTradesResponse(trades=_as_seen(latest, caller))

    def _orders(self, request: pb.ListOrdersRequest, caller: Caller) -> Message:
        register, code = self._state.orders, request.product and self._code(request.product)
        own = (register.open if request.open_only else register.known)[_own(request.member, caller)]
        wanted = (order for order in own.values() if code in ("", order.product))
        return pb.ListOrdersResponse(orders=map(wire.order_message, wanted))

    def _positions(self, request: pb.ListPositionsRequest, caller: Caller) -> Message:
        own = _own(request.member, caller)
        return pb.ListPositionsResponse(
            positions=(
                pb.Position(member=member, hub=hub, product=product, net_watts=net)
                for (member, hub, product), net in self._state.positions.of(own)
                if net
            )
        )

    def _explain(self, request: pb.ExplainOrderRequest, caller: Caller) -> Message:
        key = _own(request.member, caller), request.order_id
        order = self._state.orders.find(*key)
        own = (t for t in self._trades if key in ((t.buyer, t.buy_order), (t.seller, t.sell_order)))
        response = wire.explanation_message(self._state, order, own)
        wire.conceal(response.trades, caller)
        return response

    def _network(self, request: grid_pb2.GetNetworkRequest, caller: Caller) -> Message:
        network, rules = self._state.network, self._state.rules
        return grid_pb2.GetNetworkResponse(
            version=network.version,
            latest_version=network.version,
            hubs=network.topology.hubs,
            lines=map(network_wire.line_message, network.topology.lines),
            flow_based=network.topology.flow_based,
            timezone=rules.timezone,
            period_minutes=rules.period_minutes,
        )

    def _flows(self, request: grid_pb2.ListFlowsRequest, caller: Caller) -> Message:
        account = self._account(self._state.products.parse(request.product))
        start = page_position(request.page_token)
        return flows_page(account, [period for period in account.periods if period >= start])

    def _check_transfer(self, request: grid_pb2.CheckTransferRequest, caller: Caller) -> Message:
        state, transfer = self._state, network_wire.read_transfer(request.transfer)
        product, lot = state.products.parse(transfer.product), state.rules.lot
        if transfer.quantity < 0 or transfer.quantity % lot:
            message = f"the quantity must be whole lots of {from_micros(lot)} MW"
            raise Refused(Reason.QUANTITY_OFF_LOT, message)
        state.check_hub(transfer.source)
        state.check_hub(transfer.sink)
        feasible, most, bottleneck = flows.check_transfer(
            self._account(product), transfer, product, state.calendar, lot
        )
        return grid_pb2.CheckTransferResponse(
            feasible=feasible,
            max_quantity_watts=most,
            bottleneck=network_wire.bottleneck_message(bottleneck) if bottleneck else None,
        )

    def _set_capacities(self, request: grid_pb2.SetCapacitiesRequest, caller: Caller) -> Message:
        if caller.role != "tso":
            raise Refused(Reason.NOT_PERMITTED, "only the TSO may set capacities")
        version = self._state.network.version + 1
        capacities = tuple(map(network_wire.read_capacity, request.capacities))
        self._apply(commands.UpdateNetwork(NetworkUpdate(version, capacities=capacities)))
        change = grid_pb2.NetworkChange(version=version, in_force=True)
        return grid_pb2.SetCapacitiesResponse(change=change)

    def _account(self, product: Product) -> Account:
        """As the grid service would have it."""
        state = self._state
        periods = state.calendar.periods_in(product.spans)
        held = {period: period_account(*state.account.standing(period)) for period in periods}
        return Account(state.network, held, state.products)

    def _code(self, product: str) -> str:
        return self._state.products.parse(product).code


class _InProcessClient(Client):
    def __init__(self, venue: InProcessVenue, caller: Caller) -> None:
        super().__init__(exchange="", grid="", key="")
        self._venue = venue
        self._caller = caller

    def _send(self, request: Message) -> Any:
        return self._venue.answer(request, self._caller)

    def _open(self, request: Message) -> Any:
        _only_live(request, self._caller)


def _only_live(request: Message, caller: Caller) -> NoReturn:
    call = request.DESCRIPTOR.name.removesuffix("Request")
    raise TielineError(f"the call {call} needs the services; run the scenario with --live")


def _read(command: trading_pb2.Command, member: str) -> commands.Command:
    match command.WhichOneof("action"):
        case "submit":
            return _read_order(command.submit, member)
        case "submit_basket":
            legs = command.submit_basket.legs
            return commands.SubmitBasket(tuple(_read_order(leg, member) for leg in legs))
        case "amend":
            return wire.read_amend(command.amend, member)
        case "cancel":
            return commands.Cancel(member, command.cancel.order_id)
        case "cancel_all":
            return commands.CancelAll(member, command.cancel_all.product, command.cancel_all.hub)
    return commands.SetTime(wire.read_time(command.time, "time"))


def _read_order(order: trading_pb2.Submit, member: str) -> commands.Submit:
    if order.cancel_on_disconnect:
        raise Refused(Reason.NO_SESSION, "cancel_on_disconnect needs an open session")
    return wire.read_submit(order, member)


def _own(member: str, caller: Caller) -> str:
    if member not in ("", caller.name):
        raise Refused(Reason.NOT_PERMITTED, "only the operator may see another member's records")
    return caller.name


def _as_seen(trades: Iterable[Trade], caller: Caller) -> list[trading_pb2.Trade]:
    messages = [wire.trade_message(trade) for trade in trades]
    wire.conceal(messages, caller)
    return messages
