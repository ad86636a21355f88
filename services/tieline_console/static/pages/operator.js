// Running the market: the services' health, halts, the clock, members and settlement.

import { call } from "../api.js";
import { h } from "../dom.js";
import { count, moment, productName, sentence } from "../format.js";
import { badge, card, empty, loaded, table } from "../parts/cards.js";
import {
  button,
  confirmed,
  field,
  form,
  menu,
  openDialog,
  option,
  submit,
  tick,
} from "../parts/forms.js";
import { dayPicker, productPicker } from "../parts/pickers.js";
import { is, state, valueOf } from "../state.js";

const ROLES = ["member", "viewer", "tso", "operator"];
const STEPS = { "+ 15 min": 15, "+ 1 h": 60, "+ 24 h": 1440 };

export default {
  title: "Operations",
  roles: ["operator", "tso"],
  feeds: () => ["health", "settlement", is("operator") && "members"],
  pickers: () => [is("operator") && productPicker(), dayPicker()],
  view: (chosen) => [
    healthCard(),
    is("operator") && [haltCard(chosen), clockCard(), membersCard()],
    settlementCard(chosen),
  ],
};

function healthCard() {
  const one = ({ service, state: now }) =>
    h(
      "div",
      h("dt", service),
      h("dd", badge(now, ["serving", "absent"].includes(now) ? "" : "warn")),
    );
  return card(
    "Services",
    { wide: true },
    loaded(state.feeds.health, (all) => h("dl.figures", all.map(one))),
  );
}

function haltCard({ product }) {
  const { halted, halted_products: products } = valueOf("market").status;
  const act = (path, own, told) => async () => {
    await call("POST", path, { product: own });
    return told;
  };
  const columns = [
    ["Halted product", (code) => productName(code)],
    ["Actions", (code) => button("Resume", act("/resume", code, "The product trades again."))],
  ];
  return card(
    "Trading",
    { note: "Orders stay in a halted book, and can be cancelled." },
    h(
      "div.actions",
      halted ? badge("halted", "warn") : badge("running"),
      halted
        ? button("Resume the market", act("/resume", "", "The market trades again."))
        : button("Halt the market", act("/halt", "", "The market is halted.")),
      !halted &&
        product &&
        !products.includes(product) &&
        button("Halt this product", act("/halt", product, "The product is halted.")),
    ),
    products.length > 0 && table("Halted products", products, columns, { key: (code) => code }),
  );
}

function clockCard() {
  const { time, timezone, simulated_clock: isSimulated } = valueOf("market");
  if (!isSimulated) return card("Clock", {}, empty("This market runs on the real clock."));
  const move = async (to) => void (await call("POST", "/clock", {}, { time: to }));
  const step = ([text, minutes]) =>
    button(text, async () => {
      const { time: now } = await call("GET", "/market");
      return move(new Date(Date.parse(now) + minutes * 60_000).toISOString());
    });
  return card(
    "Clock",
    { note: `It is ${moment(time)}. It only goes forward.` },
    h("div.actions", Object.entries(STEPS).map(step)),
    form(
      "New time",
      (values) => move(values.time),
      field("Move to", { name: "time", type: "datetime-local", required: true }, timezone),
      submit("Move the clock"),
    ),
  );
}

function showKey({ name, key }) {
  openDialog(`The key of ${name}`, () => [
    h("p", "It is shown only this once. Pass it on by a safe route."),
    h("code.key", key),
  ]);
}

function membersCard() {
  const register = async (values, element) => {
    showKey(await call("POST", "/members", {}, values));
    element.reset();
  };
  const replace = (member) => () =>
    confirmed("Replace the key", `The present key of ${member} stops working at once.`, async () =>
      showKey(await call("POST", "/keys", { member })),
    );
  const revoke = (member) => () =>
    confirmed("Revoke the key", `${member} is shut out at once. Its orders stay.`, () =>
      call("DELETE", "/keys", { member }),
    );
  const changeable = (row) => !["operator", "tso"].includes(row.name);
  const columns = [
    ["Name", (row) => h("span.prose", row.name)],
    ["Role", (row) => row.role],
    ["Actions", (row) => changeable(row) && button("Replace key", replace(row.name))],
    [
      "Access",
      (row) => (row.revoked ? "Revoked" : changeable(row) && button("Revoke", revoke(row.name))),
    ],
  ];
  return card(
    "Members",
    {},
    form(
      "New member",
      register,
      field("Name", { name: "name", required: true }),
      menu(
        "Role",
        { name: "role" },
        ROLES.map((role) => option(role)),
      ),
      submit("Register"),
    ),
    loaded(state.feeds.members, (rows) =>
      table("Members", rows, columns, { key: (row) => row.name }),
    ),
  );
}

function settlementCard({ day }) {
  const settle = async () => {
    const { run, issued, members } = await call("POST", "/settlement", { delivery: day });
    return issued
      ? `Run ${run}: ${count(members.length, "statement")} issued.`
      : `Run ${run} still holds.`;
  };
  const upload = async ({ file, correct }, element) => {
    const taken = await call("POST", "/readings/file", { correct: Boolean(correct) }, file);
    element.reset();
    return `${count(taken.added, "reading")} added, ${taken.corrected} corrected.`;
  };
  const show = ([{ state: now, runs, missing }]) => [
    h(
      "div.actions",
      badge(now, now === "incomplete" ? "warn" : ""),
      `${count(runs, "run")} so far.`,
      is("operator") && now === "ready" && button("Settle the day", settle, { class: "primary" }),
    ),
    missing.length > 0 &&
      h(
        "ul",
        missing.slice(0, 10).map(({ message }) => h("li", sentence(message))),
      ),
  ];
  return card(
    "Settlement",
    { note: `For delivery on ${day}.` },
    h("div", loaded(state.feeds.settlement, show)),
    h("hr"),
    form(
      "Upload of readings",
      upload,
      field("Meter readings", { name: "file", type: "file", required: true }, "CSV or xlsx"),
      tick("They correct earlier ones", "correct"),
      h("button", { type: "submit" }, "Upload"),
    ),
  );
}
