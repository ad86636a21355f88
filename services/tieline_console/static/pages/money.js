// A member's account, statements, imbalance, and share of congestion cost.

import { asked, urlOf } from "../api.js";
import { h } from "../dom.js";
import {
  currency,
  minutes,
  money,
  mwh,
  price,
  priceUnit,
  sentence,
  sum,
  words,
} from "../format.js";
import { badge, card, empty, figures, loaded, table } from "../parts/cards.js";
import { button, openDialog } from "../parts/forms.js";
import { actingFor, dayPicker, memberPicker } from "../parts/pickers.js";
import { choose, is, place, state, valueOf } from "../state.js";

const FILES = { csv: "CSV", xlsx: "Excel", json: "JSON", html: "To print" };

export default {
  title: "Money",
  roles: ["member", "operator"],
  feeds: () => [
    is("operator") && "members",
    ...(actingFor() ? ["balance", "statements", "allocations"] : []),
  ],
  pickers: () => [dayPicker(), memberPicker()],
  view(chosen) {
    if (!actingFor()) return card("Money", { wide: true }, empty("Choose a member."));
    const latest = valueOf("statements")?.find(({ delivery }) => delivery.length === 10);
    if (latest && !place().day) choose({ day: latest.delivery });
    return [accountCard(), statementsCard(chosen), imbalanceCard(chosen), congestionCard()];
  },
};

function accountCard() {
  const show = ([account]) =>
    account
      ? figures(
          ["Balance", money(account.balance), currency()],
          ["Not yet settled", money(account.unsettled), currency()],
          ["Exposure", money(account.exposure), currency()],
          account.collateral !== null && ["Collateral", money(account.collateral), currency()],
          account.margin_call > 0 && [
            "Margin call",
            badge(money(account.margin_call), "warn"),
            currency(),
          ],
        )
      : empty("Nothing has been traded or paid.");
  const note = "Money is positive where it is due to you.";
  return card("Account", { wide: true, note }, loaded(state.feeds.balance, show));
}

function statementsCard({ member }) {
  const link = (row, kind, text, difference) => {
    const query = { delivery: row.delivery, run: row.run, member, difference };
    return h("a", { href: urlOf(`/statement.${kind}`, query), download: true }, text);
  };
  const files = (row) => [
    Object.entries(FILES).map(([kind, text]) => link(row, kind, text, false)),
    row.run > 1 && link(row, "csv", "Difference", true),
  ];
  const columns = [
    ["Delivery", (row) => button(row.delivery, () => showStatement(row, member))],
    ["Run", (row) => row.run, ""],
    ["Total", (row) => money(row.total), currency()],
    ["Download", (row) => h("div.files", files(row))],
  ];
  const options = {
    none: "No statement has been issued.",
    key: (row) => `${row.delivery} ${row.run}`,
  };
  const list = (rows) => table("My statements", rows, columns, options);
  return card("Statements", { wide: true }, loaded(state.feeds.statements, list));
}

function showStatement({ delivery, run }, member) {
  const columns = [
    ["Item", (row) => words(row.kind)],
    ["Amount", (row) => money(row.amount), currency()],
  ];
  const show = ({ totals, total }) =>
    table("Totals", [...totals, { kind: "total", amount: total }], columns, {
      mark: (row) => row.kind,
    });
  const content = () => loaded(asked("/statement", { delivery, run, member }), show);
  openDialog(`Statement for ${delivery}, run ${run}`, content);
}

function imbalanceCard({ day, member }) {
  const runs = valueOf("statements")?.filter(({ delivery }) => delivery === day);
  if (!runs?.length) return card("Imbalance", {}, empty(`You have no statement for ${day}.`));
  const run = Math.max(...runs.map((own) => own.run));
  const prices = asked("/imbalance-prices", { day, run }).value ?? [];
  const paid = ({ start, imbalance }) =>
    prices.find((own) => own.start === start)?.[imbalance < 0 ? "buy_price" : "sell_price"];
  const columns = [
    ["Period", (row) => minutes(row.start)],
    ["Imbalance", (row) => mwh(row.imbalance), "MWh"],
    ["Price", (row) => price(paid(row)), priceUnit()],
    ["Metered", (row) => mwh(row.metered), "MWh"],
    ["Contracted", (row) => mwh(row.contracted), "MWh"],
    ["Accepted", (row) => mwh(row.accepted), "MWh"],
  ];
  const list = (rows) => table("My imbalance", rows, columns, { none: "Nothing was metered." });
  const note = "Metered, less contracted and accepted.";
  return card("Imbalance", { note }, loaded(asked("/imbalances", { day, run, member }), list));
}

function congestionCard() {
  const mine = ({ cost }) =>
    sum(cost.shares, (share) => (share.member === actingFor() ? share.amount : 0));
  const columns = [
    ["Period", (row) => minutes(row.period)],
    ["Cost", (row) => money(row.cost.total), currency()],
    ["My share", (row) => money(mine(row)), currency()],
    ["Rules", (row) => button("Compare", () => compare(row))],
    ["In force", (row) => row.cost.rule.method],
  ];
  const options = { none: "Congestion cost nothing on this day.", key: (row) => row.period };
  const list = (rows) =>
    table(
      "Congestion cost",
      rows.filter(({ cost }) => cost?.total),
      columns,
      options,
    );
  const note = "What relieving lines cost, and your share.";
  return card("Congestion", { note }, loaded(state.feeds.allocations, list));
}

function compare({ period, cost }) {
  const RULES = { pro_rata: "Pro rata", tracing: "Flow tracing", ptdf: "PTDF" };
  const columns = [
    ["Unit", (row) => [row.unit, !row.can_have_used && badge("cannot have used it")]],
    ["Line", (row) => row.line],
    ...Object.entries(RULES).map(([rule, title]) => [title, (row) => money(row[rule]), currency()]),
  ];
  const show = ({ charges, notes }) => {
    const own = charges.filter(({ member }) => member === actingFor());
    const total = ([rule, title]) => [title, money(sum(own, (row) => row[rule])), currency()];
    return [
      figures(...Object.entries(RULES).map(total)),
      table("By unit", own, columns, { none: "None of your units is charged under any rule." }),
      notes.map((note) => h("p.faint", sentence(note))),
    ];
  };
  const content = () => loaded(asked("/allocations/comparison", { period }, cost.revision), show);
  openDialog(`My share under each rule, ${minutes(period)}`, content);
}
