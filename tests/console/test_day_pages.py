"""From the auction to the statement, in Chromium."""

import csv
import io
import json
import signal
import subprocess
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from tests.console.screen import has_cells
from tests.venues import TIELINE, cli
from tieline import LocalVenue
from tieline.venue.folder import Folder

DAY = "2027-01-15"


@pytest.fixture(scope="module")
def settled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("console") / "day"
    cli("simulate", "full-day", "--data", folder)
    with LocalVenue(data=folder, console=True) as venue:
        yield venue


def test_members_bid_and_then_read_prices_curves_and_their_orders_fate(
    screen, venue, enrol, tmp_path
):
    url = venue.console_url
    operator = screen(url, Folder(venue.data).key_of("operator"), page="auction")
    expect(operator.card("Auction")).to_contain_text("No auction has been scheduled.")
    operator.press("Schedule an auction")
    operator.send(
        "New auction", delivery="2026-12-22", gate_closure="2026-12-21T12:00", disclose=True
    )
    seller = screen(url, enrol("north"), page="auction", hub="H1")
    buyer = screen(url, enrol("south"), page="auction", hub="H2")
    seller.send("Auction order", side="sell", period="1-2", price=20, quantity=300)
    expect(seller.rows("My auction orders")).to_contain_text(["1 to 2300.020.00"])
    seller.send("Auction order", type="block", side="sell", period=1, price=70, quantity=10)
    expect(seller.rows("My auction orders")).to_have_count(2)

    bids = tmp_path / "bids.csv"
    bids.write_text("order_id;zone;side;period;price;quantity\ntown;H2;buy;1;50,5;oops\n")
    buyer.send("Upload of auction orders", file=bids)
    buyer.is_told("ids.csv, row 1")
    bids.write_text(bids.read_text().replace("oops", "150"))
    buyer.send("Upload of auction orders", file=bids)
    expect(buyer.rows("My auction orders")).to_have_count(1)

    operator.go("Operations")
    operator.send("New time", time="2026-12-21T12:00")
    has_cells(buyer.rows("Prices by period").first, "1: 00:00 +09:00", "50.50", "100.0", "0.0")
    expect(buyer.rows("The fate of my orders")).to_contain_text(["At the money"])
    expect(buyer.card("Curves").locator(".legendtext")).to_have_text(["Bids", "Offers", "Price"])
    expect(buyer.card("Flows").locator(".legendtext")).to_have_text(["Tie"])
    has_cells(seller.rows("Prices by period").first, "1: 00:00 +09:00", "20.00", "0.0", "100.0")
    expect(seller.rows("The fate of my orders").filter(has_text="Out of the money")).to_have_count(
        1
    )


def test_a_member_downloads_its_statement_and_compares_the_rules(screen, settled):
    key = settled.client().replace_key("southgen")
    statement = settled.client(key).statement(DAY)
    own = screen(settled.console_url, key, page="money")
    has_cells(own.rows("My statements").first, DAY, "1", f"{statement.total:,.2f}")
    saved = own.download("CSV")
    lines = list(csv.DictReader(io.StringIO(saved.path().read_text())))
    assert saved.suggested_filename == f"statement-southgen-{DAY}-run-1.csv"
    assert sum(Decimal(line["amount"]) for line in lines) == statement.total
    assert "is due to southgen" in own.download("To print").path().read_text()
    expect(own.rows("My imbalance")).to_have_count(48)

    first = own.rows("Congestion cost").first
    share = first.locator("td").nth(2).inner_text()
    own.press("Compare", first)
    dialog = own.page.get_by_role("dialog")
    expect(dialog.locator("dt")).to_have_text(["Pro rata", "Flow tracing", "PTDF"])
    expect(dialog.locator("dd").first).to_have_text(f"{share} GBP")


def test_the_tso_accepts_by_hand_and_the_operator_settles_the_day_again(screen, settled):
    keys = Folder(settled.data)
    tso = screen(settled.console_url, keys.key_of("tso"), page="grid", day=DAY)
    tso.send("Acceptance", unit="estuary-gas", quantity=1)
    expect(tso.rows("Acceptances").filter(has_text="by hand")).to_have_count(1)
    operator = screen(settled.console_url, keys.key_of("operator"), page="operator", day=DAY)
    operator.press("Settle the day")
    operator.is_told("Run 2: 7 statements issued.")


@pytest.mark.parametrize("full", [True, False], ids=["full", "empty"])
def test_every_page_fits_a_phone(screen, settled, venue, enrol, full):
    place = {"member": "citypower", "day": DAY} if full else {}
    shown = settled if full else venue
    key = Folder(settled.data).key_of("operator") if full else enrol("W" * 60)
    phone = screen(shown.console_url, key, width=360, **place)
    for title in phone.page.get_by_role("navigation").get_by_role("link").all_inner_texts():
        phone.go(title)
        expect(phone.page.get_by_role("heading", level=1)).to_have_text(title)
        expect(phone.page.get_by_text("Loading…")).to_have_count(0)
        expect(phone.page.locator(".problem")).to_have_count(0)
        assert phone.fits_its_width(), title


def test_the_live_demo_opens_a_moving_market_signed_in_as_a_trader(screen):
    command = [TIELINE, "demo", "--live", "--no-browser", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as demo:
        try:
            told = json.loads(demo.stdout.readline())
            own = screen(told["console"])
            own.page.goto(told["link"])
            expect(own.page.get_by_role("banner")).to_contain_text("trader")
            latest = own.rows("Latest trades").first
            expect(latest).not_to_have_text(latest.text_content())
            own.go("Trading")
            own.send("Order", price=60, quantity=0.1)
            own.is_told("Bought 0.1 MW")
        finally:
            demo.send_signal(signal.SIGINT)
        assert demo.wait(60) == 0
