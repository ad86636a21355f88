// What pages are made of: cards, tables, figures and badges.

import { h } from "../dom.js";
import { number, sentence } from "../format.js";

const MAX_ROWS = 500;

export function card(title, { wide, actions, note } = {}, ...body) {
  return h(
    "section.card",
    { key: title, class: wide && "wide", "aria-label": title },
    h("header", h("h2", title), note && h("p.faint", note), actions && h("div.actions", actions)),
    h("div.body", body),
  );
}

export const empty = (text) => h("p.empty", text);
export const badge = (text, tone = "") => h("span.badge", { class: tone }, text);
export const side = (name) => badge(name, name);

/** `show(value)`, or else what stands in its way. */
export function loaded({ value, problem } = {}, show) {
  if (problem) return h("p.problem", sentence(problem.message));
  return value === undefined ? empty("Loading…") : show(value);
}

/** Each of `entries` is [name, value, unit]. */
export function figures(...entries) {
  const figure = ([name, value, unit]) =>
    h("div", h("dt", name), h("dd", value, unit && h("small", ` ${unit}`)));
  return h("dl.figures", entries.filter(Boolean).map(figure));
}

/**
 * Each of `columns` is [title, cell(row), unit]. One with a unit holds numbers, and a unit of ""
 * says only that. Rows that have buttons need a `key`, so that a button stays with its record.
 */
export function table(name, rows, columns, { none = "None.", key, mark } = {}) {
  if (!rows) return empty("Loading…");
  if (!rows.length) return empty(none);
  columns = columns.filter(Boolean);
  const kind = (unit) => (unit === undefined ? null : "number");
  const heading = ([title, , unit]) =>
    h("th", { scope: "col", class: kind(unit) }, title, unit && h("small", ` ${unit}`));
  const line = (row) =>
    h(
      "tr",
      { key: key?.(row), class: mark?.(row) },
      columns.map(([, cell, unit]) => h("td", { class: kind(unit) }, cell(row))),
    );
  const more = rows.length - MAX_ROWS;
  return h(
    "div.scroll",
    { tabindex: 0, role: "group", "aria-label": name },
    h(
      "table",
      h("thead", h("tr", columns.map(heading))),
      h("tbody", rows.slice(0, MAX_ROWS).map(line)),
    ),
    more > 0 && empty(`And ${number(more, 0)} more.`),
  );
}
