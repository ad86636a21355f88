// The frame around every page: signing in, the tabs, the clock and the state of the connection.

import { Refusal, call } from "./api.js";
import { h, render } from "./dom.js";
import { onWall, seconds, sentence } from "./format.js";
import { watch } from "./live.js";
import auction from "./pages/auction.js";
import grid from "./pages/grid.js";
import market from "./pages/market.js";
import money from "./pages/money.js";
import operator from "./pages/operator.js";
import trading from "./pages/trading.js";
import { empty } from "./parts/cards.js";
import { button, dialog, field, form, noticeBar, submit } from "./parts/forms.js";
import { choice, settleOnProduct } from "./parts/pickers.js";
import { presence } from "./parts/ticket.js";
import { addressOf, choose, is, onChange, place, problemOf, set, state, valueOf } from "./state.js";

/** Each has a `title`, the `roles` that see it, and `feeds(choice)`, `pickers()` and `view(choice)`. */
const PAGES = { market, trading, auction, grid, money, operator };
const ALWAYS = ["exchange", "market", "network", "products", "active"];

let wasSignedIn = false;

function draw() {
  // A new page load is the one sure way to leave nothing of one member for the next to see.
  if (wasSignedIn && !state.me) return location.reload();
  wasSignedIn = Boolean(state.me);
  if (place().link) return useLink();
  if (state.me === undefined) return;
  if (!state.me) return render(document.getElementById("console"), signInPage());
  const pages = Object.entries(PAGES).filter(([, { roles }]) => !roles || is(...roles));
  const [name, page] = pages.find(([own]) => own === place().page) ?? pages[0];
  settleOnProduct();
  const chosen = choice();
  const feeds = valueOf("market") ? page.feeds(chosen) : [];
  watch([...ALWAYS, ...feeds, presence()].filter(Boolean), chosen);
  document.title = [page.title, valueOf("market")?.name, "Tieline"].filter(Boolean).join(" · ");
  if (!document.hidden)
    render(document.getElementById("console"), frame(pages, name, page, chosen));
}

function frame(pages, name, page, chosen) {
  const isReady = valueOf("market") && valueOf("network");
  const tab = ([own, { title }]) =>
    h("a", { href: addressOf({ page: own }), "aria-current": own === name && "page" }, title);
  return [
    h("header.top", brand(), h("nav", { "aria-label": "Pages" }, pages.map(tab)), standing()),
    h("div.alerts", { role: "alert" }, isReady && alerts().map((text) => h("p", text))),
    h(
      "main",
      { key: name, class: `${name}${isHeard() ? "" : " stale"}` },
      h("h1.unseen", page.title),
      h("div.pickers", isReady && page.pickers()),
      h(
        "div.cards",
        isReady ? page.view(chosen) : empty(problemOf("market")?.message ?? "Loading…"),
      ),
    ),
    dialog() ?? noticeBar(),
  ];
}

const isHeard = () => state.connected && !problemOf("exchange");

const brand = () =>
  h(
    "div.brand",
    h("img", { src: "/static/icon.svg", alt: "", width: 26, height: 26 }),
    h("strong", "Tieline"),
    h("span", valueOf("market")?.name),
  );

function standing() {
  const { time, timezone, simulated_clock: isSimulated } = valueOf("market") ?? {};
  const { name, role } = state.me;
  const signOut = async () => {
    await call("DELETE", "/session");
    set({ me: null });
  };
  return h(
    "div.standing",
    h("span.pulse", { class: isHeard() && "live" }, isHeard() ? "Live" : "Offline"),
    time &&
      h(
        "time",
        { title: timezone },
        `${onWall(time).day} ${seconds(time)}`,
        isSimulated && h("span.aside", " (simulated)"),
      ),
    h("span.me", { title: name }, name, name !== role && h("span.aside", `, ${role}`)),
    button("Sign out", signOut),
  );
}

function alerts() {
  if (!state.connected)
    return ["The connection is lost, and what you see may be old. Reconnecting…"];
  if (!isHeard())
    return ["The exchange does not answer, and what you see may be old. Reconnecting…"];
  const { status, alarm } = valueOf("market");
  return [
    alarm && sentence(alarm),
    status.halted && "The market is halted.",
    status.halted_products.includes(choice().product) && "This product is halted.",
    !status.leased && "Trading between hubs is paused: the exchange has no lease from the grid.",
  ].filter(Boolean);
}

function signInPage() {
  const signIn = async ({ key }) =>
    set({ me: await call("POST", "/session", {}, { key }), notice: null });
  const key = field("Key", { name: "key", type: "password", required: true, autofocus: true });
  return h(
    "main.sign-in",
    brand(),
    h("h1", "Sign in"),
    h("p.faint", "Use the key that the market's operator gave you."),
    form("Sign in", signIn, key, submit("Sign in")),
    noticeBar(),
  );
}

/** The link leaves the address before it is used, so that the history never holds a live one. */
async function useLink() {
  const { link } = place();
  const hadSession = wasSignedIn;
  choose({ link: "" });
  try {
    const me = await call("POST", "/session", {}, { link });
    if (hadSession) location.reload();
    else set({ me });
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    await resume();
    if (!state.me) set({ notice: { text: sentence(error.message), isProblem: true } });
  }
}

async function resume() {
  set({ me: await call("GET", "/session").catch(() => null) });
}

onChange(draw);
if (place().link) useLink();
else resume();
