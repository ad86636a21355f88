// The ticket: one order of any type, or a basket of them.

import { call, newId } from "../api.js";
import { h } from "../dom.js";
import { count, mw, price, priceUnit, productName, sum } from "../format.js";
import { changed, is, listOf, valueOf } from "../state.js";
import { card, side, table } from "./cards.js";
import { amount, button, field, form, menu, option, submit, tick } from "./forms.js";

const TYPES = {
  limit: "Limit",
  iceberg: "Iceberg",
  IOC: "Immediate or cancel",
  FOK: "Fill or kill",
  AON: "All or none",
  leg: "Leg of a basket",
};

const ticket = { side: "buy", type: "limit", legs: [], isPresent: false, unanswered: null };

/** The feed that must be watched, on every page, for orders that are cancelled on disconnect. */
export function presence() {
  const isMarked = (order) => order.status === "open" && order.cancel_on_disconnect;
  ticket.isPresent ||= is("member") && Boolean(listOf("account", "orders")?.some(isMarked));
  return ticket.isPresent && "presence";
}

/** Fills the ticket in so that it would take a level of the book. */
export function prepare(taken, level) {
  const { elements } = document.querySelector("form[aria-label=Order]");
  ticket.side = taken;
  elements.price.value = level.price;
  elements.quantity.value = level.quantity;
  elements.quantity.select();
}

export function ticketCard(chosen) {
  const { tick: step, lot, timezone } = valueOf("market");
  const setter = (name) => ({
    name,
    chosen: ticket[name],
    onchange({ target }) {
      ticket[name] = target.value;
      changed();
    },
  });
  const rests = ["limit", "iceberg", "AON"].includes(ticket.type);
  const attend = ({ target }) => {
    ticket.isPresent ||= target.checked;
    changed();
  };
  const verb = ticket.side === "buy" ? "Buy" : "Sell";
  const fields = form(
    "Order",
    (values) => enter(values, chosen),
    menu("Side", setter("side"), [option("buy", "Buy"), option("sell", "Sell")]),
    menu(
      "Type",
      setter("type"),
      Object.entries(TYPES).map((entry) => option(...entry)),
    ),
    amount("Price", "price", priceUnit(), { step }),
    amount("Quantity", "quantity", "MW", { step: lot, min: lot }),
    ticket.type === "iceberg" && amount("Shown at a time", "peak", "MW", { step: lot, min: lot }),
    rests && field("Expires", { name: "expires", type: "datetime-local" }, `${timezone}, optional`),
    rests && is("member") && tick("Cancel if I disconnect", "present", { onchange: attend }),
    submit(ticket.type === "leg" ? "Add to the basket" : `${verb} at ${chosen.hub}`, {
      class: `full ${ticket.side}`,
    }),
  );
  const note = productName(chosen.product);
  return card("Ticket", { note }, fields, ticket.legs.length > 0 && basket(chosen.member));
}

async function enter({ type, present, ...values }, { hub, product, member }) {
  const order = { ...values, hub, product, cancel_on_disconnect: Boolean(present) };
  if (type === "leg") {
    ticket.legs.push({ ...order, order_id: newId() });
    return null;
  }
  if (["IOC", "FOK", "AON"].includes(type)) order.condition = type;
  const outcome = await once([order, member], (id) =>
    call("POST", "/orders", { member, request_id: id }, { ...order, order_id: id }),
  );
  return told(outcome, outcome.orders[0]);
}

/** What got no answer is sent again under the same id, so it cannot be entered twice. */
async function once(content, send) {
  const text = JSON.stringify(content);
  if (ticket.unanswered?.text !== text) ticket.unanswered = { text, id: newId() };
  try {
    const outcome = await send(ticket.unanswered.id);
    ticket.unanswered = null;
    return outcome;
  } catch (error) {
    if (error.reason === "UNAVAILABLE") error.message += " It is safe to send the same again.";
    else ticket.unanswered = null;
    throw error;
  }
}

/** What became of an order, in a sentence. */
export function told({ trades }, order) {
  const own = trades.filter((trade) => trade[`${order.side}_order`] === order.order_id);
  const quantity = sum(own, (trade) => trade.quantity);
  const average = sum(own, (trade) => trade.quantity * trade.price) / quantity;
  const verb = order.side === "buy" ? "Bought" : "Sold";
  const traded = quantity
    ? `${verb} ${mw(quantity)} MW at ${price(average)} ${priceUnit()}.`
    : "Nothing traded.";
  if (order.status === "filled") return traded;
  return `${traded} ${order.status === "open" ? `${mw(order.remaining)} MW is in the book.` : "The rest is cancelled."}`;
}

function basket(member) {
  const { legs } = ticket;
  const remove = (leg) => () => void legs.splice(legs.indexOf(leg), 1);
  const columns = [
    ["Leg", (leg) => [side(leg.side), ` ${leg.hub}, ${productName(leg.product)}`]],
    ["Quantity", (leg) => mw(Number(leg.quantity)), "MW"],
    ["Price", (leg) => price(Number(leg.price)), priceUnit()],
    ["", (leg) => button("Remove", remove(leg))],
  ];
  const send = async () => {
    const { orders } = await once([legs, member], (id) => {
      const named = legs.map((leg, index) => ({ ...leg, order_id: `${id}-${index + 1}` }));
      return call("POST", "/baskets", { member, request_id: id }, { legs: named });
    });
    if (!orders.every(({ status }) => status === "filled"))
      return "A leg could not fill, so none traded.";
    ticket.legs = [];
    return `The basket of ${count(legs.length, "leg")} has filled.`;
  };
  return h(
    "div.basket",
    table("Basket", legs, columns, { key: (leg) => leg.order_id }),
    button("Trade all legs or none", send, { class: "primary" }),
  );
}
