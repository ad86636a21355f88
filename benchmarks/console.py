"""How soon a trade shows on 50 open pages at 1,000 orders a second, with and without stalled ones.

One page is Chromium, on the market page, and is timed to the trade's row in its tape. The others
are sockets that watch the same feeds and a book. The peer is a plain gRPC subscriber in the same
run. Each time runs from just before the order is sent.
"""

import asyncio
import multiprocessing
import shutil
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import AsyncExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from statistics import quantiles
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias
from urllib.parse import urlencode

from msgspec import Raw, Struct, json
from playwright.sync_api import Page, sync_playwright
from websockets.asyncio.client import connect

from benchmarks import workloads
from tieline import AsyncClient, LocalVenue
from tieline.cli.output import print_table
from tieline.formats.order_file import OrderRow
from tieline.replays.connected import row_message
from tieline.venue.console import sign_in_link
from tieline_api.exchange.v1.exchange_pb2 import ExecuteCommandsRequest, StreamEventsRequest

PAGES, STALLED, RATE, BATCH, SECONDS = 50, 10, 1000, 20, 20
#: The pages all watch one of these, which has its share of the orders.
PRODUCTS = workloads.HOURS[:4]
_SETTLING_SECONDS = 3

#: A trade's id and when it was seen.
_Sightings: TypeAlias = list[tuple[int, float]]

_NOTE_ROWS = """() => {
  globalThis.sightings = [];
  new MutationObserver(() => {
    const row = document.querySelector('[aria-label="Latest trades"] tbody tr');
    if (row) sightings.push([row.tree.props.key, Date.now() / 1000]);
  }).observe(document.querySelector("main"), { childList: true, subtree: true });
}"""


class _Trade(Struct):
    id: int


class _Tape(Struct):
    lists: dict[str, list[_Trade]] = {}


class _Frame(Struct):
    feeds: dict[str, Raw]


def measure(stalled: int) -> Iterator[list[object]]:
    with (
        TemporaryDirectory() as folder,
        _venue(Path(folder)) as venue,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
    ):
        keys = [venue.client().register_member(f"page-{n}") for n in range(PAGES + stalled)]
        pool.submit(int).result()
        with _chromium(sign_in_link(venue.console_url, keys.pop())) as page:
            seconds = SECONDS + 2 * _SETTLING_SECONDS
            watching = pool.submit(_watch, venue.console_url, venue.data, keys, stalled, seconds)
            time.sleep(_SETTLING_SECONDS)
            sent, rate = _trade(venue)
            sockets, subscriber = watching.result()
            shown = page.evaluate("sightings")
    for name, seen in (
        ("a gRPC subscriber", subscriber),
        (f"{PAGES - 1} sockets", sockets),
        ("Chromium", _all_up_to(shown, sorted(sent))),
    ):
        if {trade for trade, _ in seen} != set(sent):
            raise SystemExit(f"{name} did not see every trade")
        cuts = quantiles((at - sent[trade] for trade, at in seen), n=100, method="inclusive")
        slowest = max(at - sent[trade] for trade, at in seen)
        times = (f"{1000 * own:.0f}" for own in (cuts[49], cuts[98], slowest))
        yield [stalled, f"{rate:,.0f}", name, *times]


@contextmanager
def _venue(folder: Path) -> Iterator[LocalVenue]:
    market = folder / "mesh.yaml"
    market.write_text(workloads.market_file(workloads.mesh(300)))
    with LocalVenue(market, clock=datetime(2027, 1, 14, tzinfo=UTC), console=True) as venue:
        yield venue


@contextmanager
def _chromium(link: str) -> Iterator[Page]:
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(f"{link}&{urlencode({'product': PRODUCTS[0]})}")
        page.get_by_text("No trades yet.").wait_for()
        while not page.evaluate("Boolean(globalThis.Plotly)"):
            time.sleep(0.1)
        page.evaluate(_NOTE_ROWS)
        yield page


def _trade(venue: LocalVenue) -> tuple[dict[int, float], float]:
    """When each of the watched product's trades was asked for, and the rate that was kept."""
    client, commands = venue.client(), workloads.trading(RATE * SECONDS, PRODUCTS, 0.0)
    for member in {command.member for command in commands}:
        client.register_member(member)
    messages = [row_message(OrderRow(0, None, command)) for command in commands]
    sent: dict[int, float] = {}
    began, done = time.time(), 0
    while done < len(messages):
        time.sleep(max(began + (done + BATCH) / RATE - time.time(), 0))
        now = time.time()
        due = max(round((now - began) * RATE), done + 1)
        request = ExecuteCommandsRequest(request_id=str(done), commands=messages[done:due])
        trades = (trade for result in client._send(request).results for trade in result.trades)
        sent |= {trade.id: now for trade in trades if trade.product == PRODUCTS[0]}
        done = due
    return sent, len(messages) / (time.time() - began)


def _watch(
    url: str, data: Path, keys: list[str], stalled: int, seconds: float
) -> tuple[_Sightings, _Sightings]:
    sockets: _Sightings = []
    subscriber: _Sightings = []

    async def watch() -> None:
        async with AsyncExitStack() as stack:
            duties = [_subscribe(AsyncClient.local(data, key=keys[-1]), subscriber)]
            for n, key in enumerate(keys):
                socket = await stack.enter_async_context(_socket(url, key))
                choice = {"product": PRODUCTS[0], "hub": workloads.HUBS[n % len(workloads.HUBS)]}
                feeds = ["market", "network", "active", "tape", "prices", "loading", "book"]
                message = {"type": "watch", "feeds": feeds, "choice": choice}
                await socket.send(json.encode(message).decode())
                if n >= stalled:
                    duties.append(_read(socket, sockets))
            with suppress(TimeoutError):
                await asyncio.wait_for(asyncio.gather(*duties), seconds)

    asyncio.run(watch())
    return sockets, subscriber


def _socket(url: str, key: str) -> connect:
    headers = {"authorization": f"Bearer {key}"}
    return connect(f"ws{url[4:]}/api/v1/live", additional_headers=headers, proxy=None)


async def _read(socket: Any, seen: _Sightings) -> None:
    async for frame in socket:
        if tape := json.decode(frame, type=_Frame).feeds.get("tape"):
            trades, now = json.decode(tape, type=_Tape).lists.get("trades", ()), time.time()
            seen.extend((trade.id, now) for trade in trades)
        await socket.send('{"type":"next"}')


async def _subscribe(client: AsyncClient, seen: _Sightings) -> None:
    async with client:
        async for message in client._open(StreamEventsRequest(public=True)):
            trades, now = (event.trade for event in message.events), time.time()
            seen.extend((trade.id, now) for trade in trades if trade.product == PRODUCTS[0])


def _all_up_to(shown: _Sightings, trades: list[int]) -> _Sightings:
    """A trade has shown by the time that it, or a later one, heads the tape."""
    seen: _Sightings = []
    for latest, at in shown:
        while len(seen) < len(trades) and trades[len(seen)] <= latest:
            seen.append((trades[len(seen)], at))
    return seen


def main() -> None:
    if not shutil.which("chromium"):
        print("The console was not measured: Chromium is not installed.")
        return
    header = ["stalled pages", "orders/s", "a trade reaches", "median ms", "99% ms", "slowest ms"]
    print_table(header, [row for stalled in (0, STALLED) for row in measure(stalled)])


if __name__ == "__main__":
    main()
