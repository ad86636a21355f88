"""The continuous market, in Chromium."""

import csv
import io
import re

from playwright.sync_api import expect

from tests.console.screen import has_cells
from tests.venues import buy, eventually, frozen, kill, sell
from tieline.venue.console import sign_in_link
from tieline.venue.folder import Folder


def hour(number):
    """Each test has its own, so that none meets another's orders."""
    return f"2026-12-22T{number:02}:00+09:00/PT1H"


def trading(screen, venue, key, hub, product):
    return screen(venue.console_url, key, page="trading", hub=hub, product=product)


def test_a_trade_fills_the_tie_and_the_page_says_why_no_more_trades(screen, venue, enrol):
    seller = trading(screen, venue, enrol("north"), "H1", hour(1))
    buyer = trading(screen, venue, enrol("south"), "H2", hour(1))
    seller.send("Order", side="sell", price=25, quantity=150)
    seller.is_told("Nothing traded. 150.0 MW is in the book.")

    # From H2 the book shows only what the tie can carry.
    has_cells(buyer.rows("Offers").first, "25.00", "100.0")
    buyer.press("buy at 25.00")
    buyer.send("Order", quantity=130)
    buyer.is_told("Bought 100.0 MW at 25.00 JPY/kWh. 30.0 MW is in the book.")
    has_cells(seller.rows("My fills").first, "sell", "100.0", "25.00", "H1")
    has_cells(seller.rows("My positions").first, "\N{MINUS SIGN}100.0", "H1")

    buyer.press("Why?")
    expect(buyer.page.get_by_role("dialog")).to_contain_text("Tie has 0 MW of forward headroom")
    buyer.page.keyboard.press("Escape")
    buyer.go("Market")
    has_cells(buyer.rows("Loading by line").first, "Tie", "100.0", "100.0", "FULL", "H1 → H2")
    has_cells(buyer.rows("Latest trades").first, "25.00", "100.0", "H1 → H2", "10:00:00 +09:00")
    expect(buyer.card("Map")).to_contain_text("FULL")
    expect(buyer.card("Prices").locator(".legendtext")).to_have_text(["H1", "H2"])
    buyer.page.get_by_label("Show").select_option("H2")
    expect(buyer.card("Prices").locator(".legendtext")).to_have_text(["15 minutes each"])


def test_an_order_is_amended_and_cancelled_by_keyboard_alone(screen, venue, enrol):
    own = trading(screen, venue, key := enrol("keys"), "H1", hour(2))
    keyboard = own.page.keyboard

    def tab_to(selector):
        for _ in range(60):
            keyboard.press("Tab")
            if own.page.locator(selector).and_(own.page.locator(":focus")).count():
                return
        raise AssertionError(f"{selector} cannot be reached")

    tab_to("[name=price]")
    keyboard.type("-3.5")
    keyboard.press("Tab")
    keyboard.type("12\n")
    has_cells(own.rows("My orders").first, "buy", "\N{MINUS SIGN}3.50", "12.0")
    tab_to("button:text-is('Amend')")
    keyboard.press("Enter")
    expect(own.page.get_by_role("dialog").locator("[name=price]")).to_be_focused()
    keyboard.press("Tab")
    keyboard.type("7\n")
    has_cells(own.rows("My orders").first, "buy", "\N{MINUS SIGN}3.50", "7.0")

    # The focus stays with its order while others arrive above it.
    tab_to("button:text-is('Cancel')")
    venue.client(key).submit(buy("H1", hour(2), 1, 1, order_id="later"))
    expect(own.rows("My orders")).to_have_count(2)
    keyboard.press("Enter")
    own.is_told("is cancelled")
    assert [order.order_id for order in venue.client(key).orders(open_only=True)] == ["later"]


def test_the_ticket_enters_every_type_of_order(screen, venue, enrol):
    own, other = trading(screen, venue, key := enrol("types"), "H1", hour(3)), enrol("other")
    venue.client(other).execute([sell("H1", hour(n), 30, 10) for n in (3, 4)])
    own.send("Order", type="FOK", price=30, quantity=11)
    own.is_told("Nothing traded. The rest is cancelled.")
    own.send("Order", type="AON")
    own.is_told("11.0 MW is in the book")
    own.send("Order", type="iceberg", price=20, quantity=9, peak=2, expires="2026-12-21T18:30")
    own.is_told("9.0 MW is in the book")
    own.send("Order", type="leg", price=30, quantity=4)
    own.page.get_by_label("Product").select_option(hour(4))
    own.send("Order")
    own.press("Trade all legs or none")
    own.is_told("The basket of 2 legs has filled.")
    own.send("Order", type="IOC", quantity=8)
    own.is_told("Bought 6.0 MW at 30.00 JPY/kWh. The rest is cancelled.")

    orders = venue.client(key).orders(open_only=True)
    assert [(order.condition, order.peak) for order in orders] == [("AON", None), (None, 2)]
    assert orders[1].expires.isoformat() == "2026-12-21T09:30:00+00:00"
    own.send("Order", type="limit", price=1, quantity=1, expires="2026-12-20T00:00")
    own.is_told("Not done.")
    own.press("Cancel all")
    own.is_told("2 orders cancelled.")


def test_an_order_that_asks_for_it_is_cancelled_when_the_page_closes(screen, venue, enrol):
    own = trading(screen, venue, key := enrol("leaver"), "H1", hour(5))
    own.fill("Order", present=True, price=5, quantity=1)
    own.send("Order")
    own.is_told("is in the book")
    own.go("Market")
    expect(own.card("Map")).to_be_visible()
    assert venue.client(key).orders(open_only=True)
    own.page.close()
    eventually(lambda: venue.client(key).orders(open_only=False)[0].status == "disconnected")


def test_one_member_can_neither_see_nor_touch_anothers_orders(screen, venue):
    victim = venue.client(venue.client().register_member("victim"))
    victim.execute([sell("H1", hour(6), 20, 5, order_id="secret"), buy("H1", hour(6), 1, 1)])
    venue.client(venue.client().register_member("rival")).submit(buy("H1", hour(6), 20, 1))
    key = venue.client().register_member("nosy")
    nosy, frames = screen(venue.console_url), []
    nosy.page.on("websocket", lambda socket: socket.on("framereceived", lambda f: frames.append(f)))
    nosy.sign_in(key, page="trading", hub="H1", product=hour(6), member="victim")
    has_cells(nosy.rows("Offers").first, "20.00", "4.0")
    expect(nosy.card("Orders")).to_contain_text("No orders yet.")
    nosy.go("Market")
    expect(nosy.rows("Latest trades")).to_have_count(1)
    assert frames and not re.search("victim|secret|rival", "".join(frames))

    attempt = "([method, path]) => fetch('/api/v1' + path, {method}).then((r) => r.status)"
    for method, path, status in (
        ("GET", "/order?order_id=secret", 404),
        ("DELETE", "/order?order_id=secret", 404),
        ("DELETE", "/order?order_id=secret&member=victim", 403),
        ("DELETE", "/orders?member=victim", 403),
        ("GET", "/orders?member=victim", 403),
        ("GET", "/fills.csv?member=victim", 403),
        ("GET", "/statements?member=victim", 403),
        ("POST", "/keys?member=victim", 403),
    ):
        assert nosy.page.evaluate(attempt, [method, path]) == status, path
    assert len(victim.orders(open_only=True)) == 2


def test_names_stay_text_in_the_page_and_in_a_download(screen, venue):
    script, formula = "<script>alert(1)</script><img src=x onerror=alert(1)>", "=1+1"
    keys = [venue.client().register_member(name) for name in (script, formula)]
    venue.client(keys[0]).submit(sell("H1", hour(7), 20, 5, order_id=script))
    venue.client(keys[1]).submit(buy("H1", hour(7), 20, 2, order_id="@SUM(A1)"))
    first = trading(screen, venue, keys[0], "H1", hour(7))
    expect(first.page.get_by_role("banner")).to_contain_text(script)
    expect(first.rows("My orders")).to_contain_text(script)
    first.press("Why?")
    expect(first.page.get_by_role("dialog")).to_contain_text(script)

    saved = trading(screen, venue, keys[1], "H1", hour(7)).download("Download all")
    [row] = csv.DictReader(io.StringIO(saved.path().read_text()))
    assert (row["member"], row["order_id"], row["side"]) == ("'=1+1", "'@SUM(A1)", "buy")
    assert saved.suggested_filename == "fills-1-1.csv"


def test_a_lost_connection_is_shown_and_the_page_recovers_what_it_missed(screen, venue, enrol):
    own, other = trading(screen, venue, key := enrol("cut"), "H1", hour(8)), enrol("other")
    venue.client(key).submit(sell("H1", hour(8), 20, 9))
    has_cells(own.rows("My orders").first, "sell", "20.00", "9.0")
    alert = own.page.get_by_role("alert")
    with frozen(venue.data, "console"):
        expect(alert).to_contain_text("The connection is lost")
        venue.client(other).execute([buy("H1", hour(8), 20, mw) for mw in (1, 2)])
    expect(own.rows("My fills")).to_have_count(2)
    has_cells(own.rows("My orders").first, "sell", "20.00", "6.0")
    expect(alert).to_be_empty()

    kill(venue.data, "exchange")
    expect(alert).to_contain_text("The exchange does not answer")
    venue.client(other).submit(buy("H1", hour(8), 20, 3))
    expect(own.rows("My fills")).to_have_count(3)
    expect(alert).to_be_empty()


def test_a_link_signs_in_once_and_the_cookie_is_out_of_a_scripts_reach(screen, venue, enrol):
    link = sign_in_link(venue.console_url, key := enrol("linked"))
    first, second = screen(venue.console_url), screen(venue.console_url)
    first.page.goto(f"{link}&page=trading")
    expect(first.card("Ticket")).to_be_visible()
    [cookie] = first.page.context.cookies()
    assert (cookie["httpOnly"], cookie["sameSite"]) == (True, "Strict")
    assert key not in cookie["value"] and "link=" not in first.page.url
    assert first.page.evaluate("document.cookie + localStorage.length") == "0"
    second.page.goto(link)
    second.is_told("The link has been used")
    second.send("Sign in", key="tl_wrong")
    second.is_told("not one of this market's")
    first.press("Sign out")
    expect(first.page.get_by_role("heading", name="Sign in")).to_be_visible()


def test_the_tso_cuts_a_capacity_and_sees_it_pending_and_then_in_force(screen, venue, enrol):
    venue.client(enrol("north")).submit(sell("H1", hour(9), 20, 80))
    venue.client(enrol("south")).submit(buy("H2", hour(9), 20, 80))
    tso = screen(venue.console_url, Folder(venue.data).key_of("tso"), page="grid", day="2026-12-22")
    nine, row = "2026-12-22T00:00:00Z", tso.rows("Capacity by period").nth(9)
    has_cells(row, "09:00 +09:00", "100.0", "100.0", "80.0")
    tso.send("New capacity", first=nine, last=nine, forward=50, backward=90)
    tso.is_told("The change is in force.")
    has_cells(row, "09:00 +09:00", "50.0", "90.0", "80.0", "overloaded")
    has_cells(tso.rows("Overloads").first, "2026-12-22 09:00 +09:00", "Tie, forward", "30.0")

    with frozen(venue.data, "exchange"):
        tso.send("New capacity", forward=85)
        tso.is_told("pending")
        expect(row).to_contain_text("85.0 pending")
    has_cells(row, "09:00 +09:00", "85.0", "90.0", "80.0", "")
    expect(tso.rows("My changes").first).to_contain_text("in force")
    expect(tso.card("Overloads")).to_contain_text("No line is overloaded.")


def test_the_operator_registers_halts_moves_the_clock_and_replaces_a_key(screen, venue):
    operator = screen(venue.console_url, Folder(venue.data).key_of("operator"), page="operator")
    expect(operator.card("Services").locator("dd")).to_have_text(["serving"] * 4)
    operator.send("New member", name="newcomer")
    key = operator.page.locator("code").inner_text()
    operator.press("Close")
    member = trading(screen, venue, key, "H1", hour(10))
    expect(member.page.get_by_role("link", name="Operations")).to_have_count(0)

    operator.press("Halt the market")
    expect(member.page.get_by_role("alert")).to_have_text("The market is halted.")
    operator.press("Resume the market")
    expect(member.page.get_by_role("alert")).to_be_empty()
    operator.press("+ 15 min")
    expect(member.page.get_by_role("banner")).to_contain_text("2026-12-21 10:15:00 +09:00")

    operator.press("Replace key", operator.rows("Members").filter(has_text="newcomer"))
    operator.press("Replace the key")
    expect(operator.page.locator("code")).not_to_have_text(key)
    expect(member.page.get_by_role("heading", name="Sign in")).to_be_visible()
