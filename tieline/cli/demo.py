"""The demonstration: the three-hub example, a day in Japan, and a day up to its statements."""

import sys
import time
from collections import Counter
from contextlib import redirect_stdout
from datetime import timedelta
from typing import Literal

import typer

from tieline import results
from tieline.cli.full_day import DEFAULT_DAY, play_day, print_books
from tieline.cli.output import print_book, print_json, print_records, print_table
from tieline.cli.settlement import print_statement
from tieline.client.blocking import Client
from tieline.commands import Submit
from tieline.full_day.fleet import PEAKER
from tieline.full_day.stage import Timetable
from tieline.replays.run import replay
from tieline.sample_day import DELIVERY, OPENING, write_sample_day
from tieline.venue.local import LocalVenue

_MONTH = "2027-06-BASE"
_HOURS_SHOWN = (3, 12, 19)


def play(as_json: bool) -> None:
    with redirect_stdout(sys.stderr if as_json else sys.stdout):
        played = {"three_hub": _three_hubs(), "japan": _japan(), "full_day": _full_day()}
    if as_json:
        print_json(played)


def _three_hubs() -> dict[str, object]:
    print("1. THREE HUBS (Marmioli and Yokoyama's example)\n")
    print("H1, H2 and H3 form a triangle of equal lines of 50 MW. Starting the services...")
    with LocalVenue("three-hub", clock=OPENING, settlement=False) as venue:
        names = ("retailer", "north", "south", "mill")
        keys = {name: venue.client().register_member(name) for name in names}
        retailer, north, south, mill = (venue.client(key) for key in keys.values())
        for price, quantity in ((30, 180), (28, 100), (25, 155)):
            _enter(south, f"ask-{price}", "H3", "sell", price, quantity)
        for price, quantity in ((20, 100), (18, 170)):
            _enter(retailer, f"bid-{price}", "H3", "buy", price, quantity)
        print("\nH3 bids 100 MW at 20. From H1, only what the lines can carry is to be seen:\n")
        print_book(north.book("H1", _MONTH))
        print("\nH1 offers 100 MW at 20. Two thirds of it would take line L13.\n")
        _print_step(_enter(north, "offer", "H1", "sell", 20, 100), north)
        print(f"\nWhy no more? {north.explain('offer').obstacles[0].message}")
        print("\nH2 sells 30 MW to H1. That counterflow frees L13, and the offer trades again.\n")
        _enter(mill, "mill", "H1", "buy", 19, 30)
        _print_step(_enter(south, "counter", "H2", "sell", 19, 30), north)
        return {"trades": north.trades(), "prices": north.prices(_MONTH)}


def _enter(
    client: Client, order_id: str, hub: str, side: Literal["buy", "sell"], price: int, mw: int
) -> results.Outcome:
    return client.submit(Submit(hub, _MONTH, side, price=price, quantity=mw, order_id=order_id))


def _print_step(outcome: results.Outcome, client: Client) -> None:
    print_records(outcome.trades, "sell_hub buy_hub quantity price")
    print()
    lines = [line for line in client.flows(_MONTH)[0].lines if line.line != "FC"]
    print_records(lines, "line flow forward_headroom backward_headroom")


def _japan() -> dict[str, object]:
    print(f"\n\n2. A GENERATED DAY IN JAPAN, for delivery on {DELIVERY:%Y-%m-%d}\n")
    print("Nine areas, and ten ties at their typical capacities. Starting the services...")
    with LocalVenue("japan", clock=OPENING, settlement=False) as venue:
        client, path = venue.client(), venue.data / "orders.csv"
        write_sample_day(path)
        began = time.perf_counter()
        day = replay("japan", path, client=client)
        seconds = time.perf_counter() - began
        crossing = [trade for trade in day.trades if trade.buy_hub != trade.sell_hub]
        print(f"\n{len(day.trades):,} trades of {day.mwh:,.0f} MWh in {seconds:.1f} s. ", end="")
        print(f"The last five of the {len(crossing):,} between areas:\n")
        print_records(crossing[-5:], "product sell_hub buy_hub quantity price")
        print("\nPrices part where ties fill. Volume-weighted, in JPY/kWh:\n")
        prices = _print_prices(client)
        print("\nFull ties, as the grid service has them:\n")
        full = _full_ties(client)
        print_table(["tie", "from", "to", "half-hours full"], full)
        return {"trades": len(day.trades), "mwh": day.mwh, "prices": prices, "full_ties": full}


def _full_day() -> dict[str, object]:
    print(f"\n\n3. FROM THE NETWORK TO THE INVOICE, for delivery on {DEFAULT_DAY}\n")
    print("A windy north, a hungry south, and all four services. Starting them...\n")
    day = play_day(Timetable(DEFAULT_DAY), seed=1, data=None, connect=False)
    if not day.passed:
        print_books(day)
        raise typer.Exit(1)
    print("\nThe ledger sums to zero, and the audit passes. The services have stopped;")
    print("`tieline up` starts a market of your own. One member's statement:\n")
    [statement] = (own for own in day.books.statements if own.member == PEAKER.member)
    print_statement(statement)
    return {"steps": day.steps, "statement": statement}


def _print_prices(client: Client) -> dict[str, list[results.HubPrice]]:
    starts = [DELIVERY + timedelta(hours=hour) for hour in _HOURS_SHOWN]
    prices = {f"{start:%H:%M}": client.prices(f"{start.isoformat()}/PT30M") for start in starts}
    rows = (
        [at_hub[0].hub, *(price.average and round(price.average, 2) for price in at_hub)]
        for at_hub in zip(*prices.values(), strict=True)
    )
    print_table(["area", *prices], rows)
    return prices


def _full_ties(client: Client) -> list[tuple[str, str, str, int]]:
    lines = {line.id: line for line in client.network().lines}
    full: Counter[tuple[str, str, str]] = Counter()
    for period in client.flows(f"{DELIVERY:%Y-%m-%d}-BASE"):
        for flow in period.lines:
            line = lines[flow.line]
            if flow.flow > 0 and flow.forward_headroom == 0:
                full[line.id, line.source, line.sink] += 1
            if flow.flow < 0 and flow.backward_headroom == 0:
                full[line.id, line.sink, line.source] += 1
    return [(*tie, count) for tie, count in full.most_common()]
