// The book from one hub, the ticket, and what the member has in the market.

import { asked, call, urlOf } from "../api.js";
import { h } from "../dom.js";
import {
  NONE,
  count,
  currency,
  moment,
  money,
  mw,
  price,
  priceUnit,
  productName,
} from "../format.js";
import { badge, card, empty, figures, loaded, side, table } from "../parts/cards.js";
import { amount, button, closeDialog, form, openDialog, submit } from "../parts/forms.js";
import { actingFor, hubPicker, memberPicker, productPicker } from "../parts/pickers.js";
import { prepare, ticketCard, told } from "../parts/ticket.js";
import { is, listOf, state, valueOf } from "../state.js";

const LEVELS_SHOWN = 12;

export default {
  title: "Trading",
  feeds: ({ product }) => [
    product && "book",
    is("operator") && "members",
    ...(actingFor() ? ["account", "positions", "credit"] : []),
  ],
  pickers: () => [productPicker(), hubPicker(), memberPicker()],
  view(chosen) {
    if (!actingFor()) {
      const why = is("operator") ? "Choose a member to act for." : "Only members trade.";
      return [bookCard(chosen), card("Ticket", {}, empty(why))];
    }
    return [
      bookCard(chosen),
      ticketCard(chosen),
      ordersCard(chosen),
      fillsCard(chosen),
      standingCard(),
    ];
  },
};

function bookCard({ hub }) {
  const ladder = (name, levels, taken) => {
    const take = (level) =>
      actingFor()
        ? button(price(level.price), () => prepare(taken, level), {
            class: "level",
            "aria-label": `${taken} at ${price(level.price)}`,
          })
        : price(level.price);
    const quantity = (level) => [level.all_or_none > 0 && badge("AON"), " ", mw(level.quantity)];
    const columns = [
      ["Quantity", quantity, "MW"],
      [name, take, priceUnit()],
    ];
    const options = { none: `No ${name.toLowerCase()}s.`, key: (level) => level.price };
    const shown = levels.slice(0, LEVELS_SHOWN);
    const ordered = taken === "buy" ? columns.reverse() : columns;
    return h(
      "div",
      { class: `${name.toLowerCase()}s` },
      table(`${name}s`, shown, ordered, options),
    );
  };
  const show = (book) => [
    figures(
      ["Last", price(book.price.last), priceUnit()],
      ["Average", price(book.price.average), priceUnit()],
      ["Volume", mw(book.price.volume), "MW"],
    ),
    h("div.book", ladder("Bid", book.bids, "sell"), ladder("Offer", book.asks, "buy")),
  ];
  const note = `All that the grid can deliver to or from ${hub} now.`;
  return card("Book", { note }, loaded(state.feeds.book, show));
}

function ordersCard({ member }) {
  const isOpen = (order) => order.status === "open";
  const orders = listOf("account", "orders")
    ?.reverse()
    .sort((a, b) => isOpen(b) - isOpen(a) || Date.parse(b.submitted) - Date.parse(a.submitted));
  const cancel = (order) => async () => {
    await call("DELETE", "/order", { order_id: order.order_id, member });
    return `Order ${order.order_id} is cancelled.`;
  };
  const cancelAll = async () => {
    const outcome = await call("DELETE", "/orders", { member });
    return `${count(outcome.orders.length, "order")} cancelled.`;
  };
  const actions = (order) => [
    order.status !== "filled" &&
      button("Why?", () => explain(order, member), { title: "Why did this not trade?" }),
    isOpen(order) && button("Amend", () => amend(order, member)),
    isOpen(order) && button("Cancel", cancel(order)),
  ];
  const terms = (order) => [order.condition, order.peak && "iceberg"].filter(Boolean).join(", ");
  const columns = [
    ["Side", (order) => side(order.side)],
    ["Price", (order) => price(order.price), priceUnit()],
    ["Open", (order) => (isOpen(order) ? mw(order.remaining) : NONE), "MW"],
    ["Filled", (order) => mw(order.filled), "MW"],
    ["Actions", (order) => h("div.actions", actions(order))],
    ["Status", (order) => [order.status, terms(order)].filter(Boolean).join(", ")],
    ["Hub", (order) => order.hub],
    ["Product", (order) => productName(order.product)],
    ["Order", (order) => order.order_id],
  ];
  const options = {
    none: "No orders yet.",
    key: (order) => order.order_id,
    mark: (order) => !isOpen(order) && "past",
  };
  const all = orders?.some(isOpen) && button("Cancel all", cancelAll);
  const list = () => table("My orders", orders, columns, options);
  return card(
    "Orders",
    { wide: true, actions: all },
    loaded({ ...state.feeds.account, value: true }, list),
  );
}

function explain({ order_id }, member) {
  const asOf = Date.now();
  const show = ({ summary, obstacles }) => [
    h("p", summary),
    h(
      "ul",
      obstacles.map(({ message }) => h("li", message)),
    ),
  ];
  openDialog("Why did this not trade?", () =>
    loaded(asked("/order", { order_id, member }, asOf), show),
  );
}

function amend(order, member) {
  const { tick, lot } = valueOf("market");
  // Only what the user has changed is sent: the order may have filled in part meanwhile.
  const send = async (values) => {
    const change = {};
    if (Number(values.price) !== order.price) change.price = values.price;
    if (Number(values.quantity) !== order.remaining) change.quantity = values.quantity;
    if (!Object.keys(change).length) return closeDialog();
    const outcome = await call("PATCH", "/order", { order_id: order.order_id, member }, change);
    closeDialog();
    return told(outcome, outcome.orders[0]);
  };
  openDialog(`Amend order ${order.order_id}`, () =>
    form(
      "Amendment",
      send,
      amount("Price", "price", priceUnit(), { step: tick, value: order.price }),
      amount("Open quantity", "quantity", "MW", { step: lot, min: lot, value: order.remaining }),
      h("p.faint.full", "Only a smaller quantity at the same price keeps the order's place."),
      submit("Amend"),
    ),
  );
}

function fillsCard({ member }) {
  const sides = (trade) =>
    [
      trade.buyer === actingFor() && { ...trade, side: "buy", hub: trade.buy_hub },
      trade.seller === actingFor() && { ...trade, side: "sell", hub: trade.sell_hub },
    ].filter(Boolean);
  const fills = listOf("account", "fills")?.reverse().flatMap(sides);
  const columns = [
    ["Side", (fill) => [side(fill.side), fill.recalled && badge("recalled", "warn")]],
    ["Quantity", (fill) => mw(fill.quantity), "MW"],
    ["Price", (fill) => price(fill.price), priceUnit()],
    ["Hub", (fill) => fill.hub],
    ["Product", (fill) => productName(fill.product)],
    ["Time", (fill) => moment(fill.time)],
  ];
  const actions =
    fills?.length > 0 &&
    h("a", { href: urlOf("/fills.csv", { member }), download: true }, "Download all");
  const options = { none: "No fills yet.", key: (fill) => `${fill.id} ${fill.side}` };
  return card("Fills", { actions }, table("My fills", fills, columns, options));
}

function standingCard() {
  const credit = ({ limit, traded, reserved, available }) =>
    limit === null
      ? h("p.faint", "No credit limit applies.")
      : figures(
          ["Credit left", money(available), currency()],
          ["Limit", money(limit), currency()],
          ["Traded", money(traded), currency()],
          ["In open orders", money(reserved), currency()],
        );
  const columns = [
    ["Net bought", (row) => mw(row.net), "MW"],
    ["Hub", (row) => row.hub],
    ["Product", (row) => productName(row.product)],
  ];
  const positions = (rows) => table("My positions", rows, columns, { none: "No position." });
  return card(
    "Position and credit",
    {},
    loaded(state.feeds.credit, credit),
    loaded(state.feeds.positions, positions),
  );
}
