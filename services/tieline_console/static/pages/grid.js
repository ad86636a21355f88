// The TSO's view: capacities by period, overloads, and what balancing has accepted.

import { call, newId } from "../api.js";
import { h } from "../dom.js";
import { count, currency, minutes, moment, money, mw, price, priceUnit, words } from "../format.js";
import { badge, card, empty, loaded, table } from "../parts/cards.js";
import { amount, field, form, menu, option, submit } from "../parts/forms.js";
import { dayPicker } from "../parts/pickers.js";
import { choose, is, place, state, valueOf } from "../state.js";

/** The changes that were made on this page: {version, rows, words}. */
const changes = [];
let acceptanceId = newId();

export default {
  title: "Grid",
  feeds: () => ["flows", is("tso", "operator") && "overloads", !is("viewer") && "balancing"],
  pickers() {
    const onchange = ({ target }) => choose({ line: target.value });
    const label = valueOf("network").flow_based ? "Constraint" : "Line";
    const options = lineNames().map((id) => option(id, lineName(id)));
    return [
      dayPicker(),
      options.length > 0 && menu(label, { chosen: chosenLine(), onchange }, options),
    ];
  },
  view: () => [
    capacityCard(),
    is("tso") && changeCard(),
    is("tso", "operator") && overloadsCard(),
    !is("viewer") && balancingCard(),
    is("tso") && byHandCard(),
  ],
};

function lineNames() {
  const { lines, flow_based: isDomain } = valueOf("network");
  if (!isDomain) return lines.map(({ id }) => id);
  return [...new Set(valueOf("flows")?.flatMap((period) => period.lines.map(({ line }) => line)))];
}

const chosenLine = () => lineNames().find((id) => id === place().line) ?? lineNames()[0];

function lineName(id) {
  const line = valueOf("network").lines.find((own) => own.id === id);
  return line ? `${id}: ${line.source} → ${line.sink}` : id;
}

const isPending = ({ version }) => version > valueOf("network").version;
const standing = (pending) => (pending ? badge("pending", "warn") : badge("in force"));

function capacityCard() {
  const id = chosenLine();
  const rowsOf = (periods) =>
    periods.flatMap(({ start, lines }) =>
      lines.filter(({ line }) => line === id).map((flow) => ({ start, ...flow })),
    );
  const awaited = changes.filter(isPending).flatMap(({ rows }) => rows);
  const limit = (direction, now) => (row) => {
    const next = awaited.findLast(({ line, start }) => line === id && start === row.start);
    return [mw(now(row)), next && badge(`${mw(Number(next[direction]))} pending`, "warn")];
  };
  const room = (row) => Math.min(row.forward_headroom, row.backward_headroom ?? Infinity);
  const isDomain = valueOf("network").flow_based;
  const columns = [
    ["Period", (row) => minutes(row.start)],
    ["Forward", limit("forward", (row) => row.flow + row.forward_headroom), "MW"],
    !isDomain && ["Backward", limit("backward", (row) => row.backward_headroom - row.flow), "MW"],
    ["Flow", (row) => mw(row.flow), "MW"],
    [
      "State",
      (row) =>
        room(row) < 0
          ? badge("overloaded", "warn")
          : row.flow !== 0 && room(row) < 0.05 && badge("full"),
    ],
  ];
  const { version, latest_version: latest } = valueOf("network");
  const actions = [
    `Version ${version} `,
    standing(false),
    latest > version && [` ${latest} `, standing(true)],
  ];
  const options = { none: "No line limits this day.", key: (row) => row.start };
  const list = (periods) => table("Capacity by period", rowsOf(periods), columns, options);
  return card("Capacity", { actions, wide: is("viewer") }, loaded(state.feeds.flows, list));
}

const periodMenu = (label, name, key) =>
  menu(
    label,
    { name, key },
    (valueOf("flows") ?? []).map(({ start }) => option(start, minutes(start))),
  );

function record(change, rows, what) {
  changes.push({ version: change.version, rows, what });
  return change.in_force
    ? "The change is in force."
    : "The change is stored, and pending until the exchange has it. It may still trade on the old figures.";
}

function changeCard() {
  const line = chosenLine();
  const publish = async ({ first, last, forward, backward }) => {
    const [from, to] = [first, last].map(Date.parse).sort((a, b) => a - b);
    const starts = valueOf("flows").map(({ start }) => start);
    const rows = starts
      .filter((start) => from <= Date.parse(start) && Date.parse(start) <= to)
      .map((start) => ({ line, start, forward, backward }));
    const what = `${line}, ${count(rows.length, "period")} from ${moment(from)}`;
    return record(await call("POST", "/capacities", {}, rows), rows, what);
  };
  const upload = async ({ file }, element) => {
    const change = await call("POST", "/capacities/file", {}, file);
    element.reset();
    return record(change, [], file.name);
  };
  const columns = [
    ["Version", (change) => change.version],
    ["Change", (change) => h("span.prose", change.what)],
    ["State", (change) => standing(isPending(change))],
  ];
  const byLine = line && !valueOf("network").flow_based && valueOf("flows");
  return card(
    "Change capacity",
    { note: byLine && `${lineName(line)}. Trades stay firm.` },
    byLine &&
      form(
        "New capacity",
        publish,
        periodMenu("First period", "first"),
        periodMenu("Last period", "last"),
        amount("Forward", "forward", "MW", { min: 0 }),
        amount("Backward", "backward", "MW", { min: 0 }),
        submit("Publish", { class: "full" }),
      ),
    byLine && h("hr"),
    form(
      "Upload of capacities",
      upload,
      field("A table of limits", { name: "file", type: "file", required: true }, "CSV or xlsx"),
      h("button", { type: "submit" }, "Upload"),
    ),
    changes.length > 0 && table("My changes", changes.toReversed(), columns),
  );
}

function overloadsCard() {
  const columns = [
    ["Period", (row) => moment(row.period)],
    ["Line", (row) => `${row.line}, ${row.direction}`],
    ["Excess", (row) => mw(row.excess), "MW"],
    ["Kind", (row) => words(row.kind)],
  ];
  const list = (rows) => table("Overloads", rows, columns, { none: "No line is overloaded." });
  const note = "What firm trades leave to be countertraded, on any day.";
  return card("Overloads", { note }, loaded(state.feeds.overloads, list));
}

function balancingCard() {
  const all = (periods, list) =>
    periods.flatMap((own) => own[list].map((row) => ({ start: own.start, ...row })));
  const accepted = [
    ["Period", (row) => minutes(row.start)],
    ["Unit", (row) => h("span", { title: row.member }, row.unit)],
    ["For", (row) => [row.line || "energy", row.by_hand && badge("by hand")]],
    ["Quantity", (row) => mw(row.quantity), "MW"],
    ["Price", (row) => price(row.price), priceUnit()],
    ["Cost", (row) => money(row.cost), currency()],
  ];
  const left = [
    ["Period", (row) => minutes(row.start)],
    ["Not relieved", (row) => row.line || words(row.kind)],
    ["Excess", (row) => mw(row.excess), "MW"],
  ];
  const none = "Nothing has been accepted on this day.";
  const show = (periods) => [
    table("Acceptances", all(periods, "acceptances"), accepted, { none }),
    all(periods, "unrelieved").length > 0 &&
      table("Not relieved", all(periods, "unrelieved"), left),
  ];
  const note = "An offer's quantity is positive. The TSO pays the cost.";
  return card(
    "Balancing",
    { note, wide: !is("member") && !is("tso") },
    loaded(state.feeds.balancing, show),
  );
}

function byHandCard() {
  const closed = valueOf("balancing") ?? [];
  if (!closed.length)
    return card("Accept by hand", {}, empty("No period of this day has been balanced."));
  const accept = async (values) => {
    await call("POST", "/acceptances", { request_id: acceptanceId }, values);
    acceptanceId = newId();
    return "Accepted.";
  };
  return card(
    "Accept by hand",
    {},
    form(
      "Acceptance",
      accept,
      field("Unit", { name: "unit", required: true }),
      menu(
        "Period",
        { name: "start" },
        closed.toReversed().map(({ start }) => option(start, minutes(start))),
      ),
      amount("Quantity", "quantity", "MW, negative for a bid"),
      field("For the line", { name: "line" }, "or empty for energy"),
      submit("Accept", { class: "full" }),
    ),
  );
}
