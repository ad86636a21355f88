"""The library's `replay`."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from tieline import results
from tieline.formats.market_file import load_market
from tieline.formats.order_file import read_orders
from tieline.formats.table import NO_OPTIONS, TableOptions
from tieline.replays.in_process import run_in_process
from tieline.replays.report import Report
from tieline_core.calendar import Calendar

if TYPE_CHECKING:
    from tieline.client.blocking import Client


def replay(
    market: str | os.PathLike[str],
    orders: str | os.PathLike[str],
    *,
    client: "Client | None" = None,
    explain: Sequence[str] = (),
    options: TableOptions = NO_OPTIONS,
) -> results.Replay:
    """Run a file of commands through a market, given as a file or a built-in name.

    It runs in process, or through the services of an operator's `client`. `explain` names orders
    to explain at the end. A faulty file raises `InputError` before anything has run.
    """
    loaded = load_market(market, options)
    calendar = Calendar(loaded.rules.timezone, loaded.rules.period_minutes)
    report = Report(loaded.rules, read_orders(orders, calendar, options))
    for order_id in explain:
        report.owner(order_id)
    if client is None:
        return run_in_process(loaded, report, explain)
    from tieline.replays.connected import run_connected

    return run_connected(client, loaded, report, explain)
