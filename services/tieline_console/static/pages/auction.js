// Auctions: scheduling one, bidding until its gate closes, and then its result.

import { call } from "../api.js";
import { h } from "../dom.js";
import { NONE, moment, mw, price, priceUnit, sentence } from "../format.js";
import { resultCards } from "../parts/auction_result.js";
import { bidCard } from "../parts/bid_form.js";
import { badge, card, empty, figures, loaded, side, table } from "../parts/cards.js";
import {
  button,
  closeDialog,
  confirmed,
  field,
  form,
  menu,
  openDialog,
  option,
  submit,
  tick,
} from "../parts/forms.js";
import { actingFor, choice, hubPicker, memberPicker } from "../parts/pickers.js";
import { choose, is, state, valueOf } from "../state.js";

const STATUS = { open: "open for orders", closed: "being solved" };

export default {
  title: "Auction",
  feeds: ({ auction }) => [
    "auctions",
    is("operator") && "members",
    auction && actingFor() && "bids",
  ],
  pickers() {
    const auctions = valueOf("auctions") ?? [];
    const onchange = ({ target }) => choose({ auction: target.value, period: "" });
    const options = auctions
      .toReversed()
      .map(({ name, status }) => option(name, `${name}, ${status}`));
    return [
      auctions.length > 0 && menu("Auction", { chosen: choice().auction, onchange }, options),
      hubPicker(),
      memberPicker(),
      is("operator") && button("Schedule an auction", schedule),
    ];
  },
  view: (chosen) => loaded(state.feeds.auctions, (auctions) => cards(auctions, chosen)),
};

function cards(auctions, chosen) {
  const auction = auctions.find(({ name }) => name === chosen.auction);
  if (!auction) {
    const first = auctions.find(({ status }) => status === "open") ?? auctions.at(-1);
    if (first && !chosen.auction) choose({ auction: first.name });
    const why = chosen.auction
      ? `There is no auction ${chosen.auction}.`
      : "No auction has been scheduled.";
    return card("Auction", { wide: true }, empty(why));
  }
  if (auction.status === "published") return [summaryCard(auction), resultCards(auction, chosen)];
  return [
    summaryCard(auction),
    actingFor() && auction.status === "open" && bidCard(auction, chosen),
    actingFor() && auction.status !== "cancelled" && ordersCard(auction, chosen.member),
  ];
}

function summaryCard({ name, status, start, end, gate_closure: gate, failure }) {
  const cancel = () =>
    confirmed("Cancel the auction", "Every order in it is discarded.", async () => {
      await call("DELETE", "/auction", { auction: name });
    });
  const retry = async () => void (await call("POST", "/auction/retry", { auction: name }));
  const actions = is("operator") && [
    status === "failed" && button("Solve again", retry),
    !["published", "cancelled"].includes(status) && button("Cancel the auction", cancel),
  ];
  return card(
    "Auction",
    { wide: true, actions },
    figures(
      ["Status", badge(STATUS[status] ?? status, status === "failed" ? "warn" : "")],
      ["Gate closure", moment(gate)],
      ["Delivery from", moment(start)],
      ["Until", moment(end)],
    ),
    failure && h("p.problem", sentence(failure)),
  );
}

function ordersCard({ name, status }, member) {
  const cancel = (order_id) => async () => {
    await call("DELETE", "/auction/orders", { auction: name, order_id, member });
    return `Order ${order_id} is cancelled.`;
  };
  const columns = [
    ["Order", ({ order }) => order.order_id],
    ["Type", ({ type, order }) => [order.side && side(order.side), ` ${type}`]],
    ["Hub", ({ order }) => order.zone],
    ["Periods", ({ order }) => range(periodsOf(order), String)],
    ["Quantity", ({ order }) => range(quantitiesOf(order), mw), "MW"],
    ["Price", ({ order }) => range(pricesOf(order), price), priceUnit()],
    status === "open" && ["Actions", ({ order }) => button("Cancel", cancel(order.order_id))],
  ];
  const options = { none: "No orders yet.", key: ({ order }) => order.order_id };
  const list = (bids) => table("My auction orders", bids, columns, options);
  return card("My orders", { wide: status !== "open" }, loaded(state.feeds.bids, list));
}

const periodsOf = ({ steps, profile, first, last }) =>
  steps?.map((step) => step.period) ?? (profile ? Object.keys(profile).map(Number) : [first, last]);
const quantitiesOf = ({ steps, profile, quantity, power }) =>
  steps?.map((step) => step.quantity) ?? (profile ? Object.values(profile) : [quantity ?? power]);
const pricesOf = (order) =>
  order.steps?.flatMap((step) => [step.price, step.price_to]) ?? [order.price];

function range(values, format) {
  const sorted = values.filter(Number.isFinite).sort((a, b) => a - b);
  if (!sorted.length) return NONE;
  return [...new Set([sorted[0], sorted.at(-1)])].map((value) => format(value)).join(" to ");
}

function schedule() {
  const { timezone } = valueOf("market");
  const send = async ({ disclose, ...values }) => {
    const { name } = await call(
      "POST",
      "/auctions",
      {},
      { ...values, disclose_book: Boolean(disclose) },
    );
    choose({ auction: name });
    closeDialog();
    return `Auction ${name} is open.`;
  };
  openDialog("Schedule an auction", () =>
    form(
      "New auction",
      send,
      field("Delivery day", { name: "delivery", type: "date", required: true }),
      field(
        "Gate closure",
        { name: "gate_closure", type: "datetime-local", required: true },
        timezone,
      ),
      tick("Show everyone the curves afterwards", "disclose"),
      submit("Schedule", { class: "full" }),
    ),
  );
}
