// Entering auction orders: one at a time, or a whole file.

import { call, newId } from "../api.js";
import { h } from "../dom.js";
import { count, currency, priceUnit } from "../format.js";
import { changed } from "../state.js";
import { card } from "./cards.js";
import { amount, field, form, menu, option, submit, tick } from "./forms.js";

const optional = { required: false };
const limit = () => amount("Price", "price", priceUnit());
const quantity = () => amount("Quantity", "quantity", "MW", { min: 0 });

/** Each type's name, and its fields, which are named as the columns of an order table. */
const TYPES = {
  step: [
    "Step or segment",
    () => [limit(), quantity(), amount("Price of the last MW", "price_to", "optional", optional)],
  ],
  block: [
    "Block",
    () => [
      limit(),
      quantity(),
      amount("Least share", "min_ratio", "0 to 1", { value: 1, min: 0, max: 1 }),
      field("Parent block", { name: "parent" }, "optional"),
      field("Exclusive group", { name: "group" }, "optional"),
      tick("Steps if rejected", "convertible", { value: "yes" }),
    ],
  ],
  flexible: ["Flexible, in one period", () => [limit(), quantity()]],
  complex: [
    "Complex",
    () => [
      limit(),
      quantity(),
      amount("Fixed cost", "fixed_cost", currency(), { value: 0 }),
      amount("Variable cost", "variable_cost", `${priceUnit()}, optional`, optional),
      amount("Ramp up", "ramp_up", "MW, optional", optional),
      amount("Ramp down", "ramp_down", "MW, optional", optional),
    ],
  ],
  storage: [
    "Storage",
    () => [
      amount("Power", "quantity", "MW", { min: 0 }),
      amount("Energy", "energy", "MWh", { min: 0 }),
      amount("Efficiency", "efficiency", "0 to 1", { value: 0.9, min: 0, max: 1 }),
      amount("Spread", "spread", priceUnit(), { value: 0 }),
    ],
  ],
};

/** The id changes only once an order is taken, so one that got no answer cannot go in twice. */
const draft = { type: "step", id: newId() };

export function bidCard({ name, first_period: first, last_period: last }, { hub, member }) {
  const enter = async (values) => {
    const row = { order_id: draft.id, zone: hub, ...values };
    await call(
      "POST",
      "/auction/orders",
      { auction: name, member, replace: true },
      { rows: [row] },
    );
    draft.id = newId();
    return `Order ${row.order_id} is in the auction.`;
  };
  const upload = async ({ file, replace }, element) => {
    const query = { auction: name, member, replace: Boolean(replace) };
    const { entered } = await call("POST", "/auction/orders/file", query, file);
    element.reset();
    return `${count(entered, "order")} entered.`;
  };
  const onchange = ({ target }) => {
    draft.type = target.value;
    changed();
  };
  const types = Object.entries(TYPES).map(([type, [title]]) => option(type, title));
  return card(
    "Bid",
    { note: "Nobody else sees your orders." },
    form(
      "Auction order",
      enter,
      menu("Type", { name: "type", chosen: draft.type, onchange }, types),
      draft.type !== "storage" &&
        menu("Side", { name: "side" }, [option("buy", "Buy"), option("sell", "Sell")]),
      field(
        "Periods",
        { name: "period", required: true, value: `${first}-${last}` },
        `such as ${first} or ${first}-${last}`,
      ),
      TYPES[draft.type][1](),
      submit(`Enter at ${hub}`, { class: "full" }),
    ),
    h("hr"),
    form(
      "Upload of auction orders",
      upload,
      field("A table of orders", { name: "file", type: "file", required: true }, "CSV or xlsx"),
      tick("Replace those with the same id", "replace"),
      h("button", { type: "submit" }, "Upload"),
    ),
  );
}
