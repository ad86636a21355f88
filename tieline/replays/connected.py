"""A replay through the running services, with the operator acting for each member.

A batch's request id comes from the file's content. Running the same file again therefore repeats
nothing: it reports what was done, and goes on from where an interrupted run stopped. Batches wait
for the lease, so a service that is restarted on the way does not change the trades.
"""

import hashlib
import logging
from collections.abc import Sequence

from msgspec import json

from tieline import results
from tieline.client.blocking import Client
from tieline.formats.order_file import OrderRow
from tieline.replays.report import Report, member_of
from tieline_api.exchange.v1 import exchange_pb2
from tieline_api.exchange.v1 import trading_pb2 as pb
from tieline_api.times import from_timestamp, to_timestamp
from tieline_core.errors import Reason, Refused, TielineError
from tieline_core.market import Market
from tieline_core.units import to_micros
from tieline_exchange.engine import commands
from tieline_exchange.wire import CONDITIONS, SIDES

BATCH = 500

log = logging.getLogger("tieline")


def run_connected(
    client: Client, market: Market, report: Report, explain: Sequence[str]
) -> results.Replay:
    rows = report.rows
    _check_venue(client, market, rows)
    _register(client, [member_of(row.command) for row in rows])
    name = hashlib.sha256(json.encode(rows)).hexdigest()[:32]
    for at in range(0, len(rows), BATCH):
        batch = rows[at : at + BATCH]
        request = exchange_pb2.ExecuteCommandsRequest(
            request_id=f"replay-{name}-{at}", commands=map(row_message, batch), needs_lease=True
        )
        for row, result in zip(batch, client._send(request).results, strict=True):
            if result.HasField("refusal"):
                report.reject(row, result.refusal.reason, result.refusal.message)
            for t in result.trades:
                buy, sell = (t.buy_order, t.buy_hub), (t.sell_order, t.sell_hub)
                report.add_trade(row.row, t.product, t.price_micros, t.quantity_watts, buy, sell)
    resting = client.orders(open_only=True)
    return report.finish(
        {(order.member, order.order_id): to_micros(order.remaining) for order in resting},
        [client.explain(order_id, member=report.owner(order_id)) for order_id in explain],
    )


def row_message(row: OrderRow) -> pb.Command:
    message = pb.Command(member=member_of(row.command))
    if row.time is not None:
        message.time.CopyFrom(to_timestamp(row.time))
    match row.command:
        case commands.Submit() as order:
            message.submit.CopyFrom(_submit(order))
        case commands.SubmitBasket(legs):
            message.submit_basket.legs.extend(map(_submit, legs))
        case commands.Amend(_, order_id, price, quantity):
            amend = pb.Amend(order_id=order_id, price_micros=price, quantity_watts=quantity)
            message.amend.CopyFrom(amend)
        case commands.Cancel(_, order_id):
            message.cancel.order_id = order_id
        case commands.CancelAll(_, product, hub):
            message.cancel_all.CopyFrom(pb.CancelAll(product=product, hub=hub))
    return message


def _submit(order: commands.Submit) -> pb.Submit:
    return pb.Submit(
        order_id=order.order_id,
        hub=order.hub,
        product=order.product,
        side=SIDES[order.side],
        price_micros=order.price,
        quantity_watts=order.quantity,
        condition=CONDITIONS[order.condition],
        peak_watts=order.peak,
        expires=None if order.expires is None else to_timestamp(order.expires),
        any_time=order.any_time,
    )


def _register(client: Client, names: list[str]) -> None:
    roles = {member.name: member.role for member in client.members()}
    for name in names:
        if roles.get(name, "member") != "member":
            raise TielineError(f"the file's member {name} is the running market's {roles[name]}")
    for name in dict.fromkeys(name for name in names if name not in roles):
        try:
            client.register_member(name)
        except Refused as refused:
            # The first answer was lost. A replay has no use for the key.
            if refused.reason != Reason.DUPLICATE_MEMBER:
                raise


def _check_venue(client: Client, market: Market, rows: list[OrderRow]) -> None:
    running = client._send(exchange_pb2.GetMarketRequest())
    if running.market_digest != market.digest():
        raise TielineError(
            f"the running market, {running.name}, was started from another market file; "
            "their rules, lines or capacities differ"
        )
    if running.status.network_version > 1:
        log.warning("The running market's network has been changed; the replay trades on that.")
    if rows and rows[0].time is not None:
        if not running.simulated_clock:
            raise TielineError(
                "the file has times; start the market with --clock at or before them"
            )
        if rows[0].time < from_timestamp(running.time):
            log.warning(
                "The market's clock is past the file's first time. Unless this replay has "
                "run before, rows up to the present are refused."
            )
