// What an auction has decided: prices, flows, curves and the fate of each order.

import { asked } from "../api.js";
import { h } from "../dom.js";
import { currency, minutes, money, mw, price, priceUnit, sentence, sum, words } from "../format.js";
import { choose, is, place, valueOf } from "../state.js";
import { card, empty, figures, loaded, table } from "./cards.js";
import { chart, line } from "./charts.js";
import { menu, option } from "./forms.js";
import { actingFor } from "./pickers.js";

// Periods, not times: on the day that the clocks go back, an hour occurs twice.
const PERIODS = { title: "Period" };

export function resultCards(auction, chosen) {
  const answer = asked("/auction/result", { auction: auction.name });
  if (!answer.value) return card("Result", { wide: true }, loaded(answer));
  const result = answer.value;
  const lines = (rows, name, value) => () =>
    [...Map.groupBy(rows, (row) => row[name])].map(([label, own], index) =>
      line(
        index,
        label,
        own.map((row) => [row.period, row[value]]),
        "hvh",
      ),
    );
  const { totals, flows, notes } = result;
  // In the market's order, so that each hub has the colour that it has on the other pages.
  const prices = valueOf("market").hubs.flatMap((own) =>
    result.prices.filter(({ hub }) => hub === own),
  );
  return [
    card(
      "Result",
      {
        wide: true,
        note: totals.optimal ? "Proved optimal." : "The best found in the time allowed.",
      },
      figures(
        ["Welfare", money(totals.welfare), currency()],
        ["Buyers' surplus", money(totals.buyer_surplus), currency()],
        ["Sellers' surplus", money(totals.seller_surplus), currency()],
        ["Congestion rent", money(totals.congestion_rent), currency()],
      ),
      notes.length > 0 &&
        h(
          "ul",
          notes.slice(0, 20).map(({ message }) => h("li", sentence(message))),
        ),
    ),
    actingFor() && fatesCard(auction, chosen.member),
    card(
      "Prices",
      {},
      chart("Auction prices", result, lines(prices, "hub", "price"), PERIODS, {
        title: priceUnit(),
      }),
    ),
    card(
      "Flows",
      {},
      flows.length
        ? chart("Auction flows", result, lines(flows, "line", "flow"), PERIODS, { title: "MW" })
        : empty("This market has no lines."),
    ),
    curvesCard(
      auction,
      prices.filter(({ hub }) => hub === chosen.hub),
      chosen.hub,
    ),
    pricesCard(prices, chosen.hub),
  ];
}

function fatesCard({ name }, member) {
  const hours = valueOf("market").period_minutes / 60;
  const energy = (fills, side) =>
    sum(fills, (fill) => (fill.side === side ? fill.quantity * hours : 0));
  const columns = [
    ["Order", (row) => row.order_id],
    [
      "Fate",
      (row) =>
        h("span.prose", h("strong", sentence(words(row.reason))), ` ${sentence(row.message)}`),
    ],
    ["Bought", (row) => mw(energy(row.fills, "buy")), "MWh"],
    ["Sold", (row) => mw(energy(row.fills, "sell")), "MWh"],
    ["Surplus", (row) => money(row.surplus), currency()],
  ];
  const list = (rows) =>
    table("The fate of my orders", rows, columns, { none: "You had no orders." });
  return card(
    "My orders",
    { wide: true },
    loaded(asked("/auction/decisions", { auction: name, member }), list),
  );
}

function curvesCard({ name, settings }, rows, hub) {
  if (!(is("operator") || settings.disclose_book)) {
    return card("Curves", {}, empty("This auction's book is not disclosed."));
  }
  if (!rows.length) return card("Curves", {}, empty(`Nobody bid at ${hub}.`));
  const row = rows.find(({ period }) => String(period) === place().period) ?? rows[0];
  const actions = menu(
    "Period",
    { chosen: String(row.period), onchange: ({ target }) => choose({ period: target.value }) },
    rows.map(({ period, start }) => option(String(period), `${period}: ${minutes(start)}`)),
  );
  const crossing = {
    ...line(6, "Price", [[Math.max(row.bought, row.sold), row.price]]),
    mode: "markers",
  };
  const draw = (curves) => {
    const traces = () => [
      line(0, "Bids", curves.bids, "linear"),
      line(1, "Offers", curves.offers, "linear"),
      crossing,
    ];
    return chart(
      `Curves at ${hub}`,
      curves,
      traces,
      { title: "MW", rangemode: "tozero" },
      { title: priceUnit() },
    );
  };
  const answer = asked("/auction/curves", { auction: name, hub, period: row.period });
  return card(
    "Curves",
    { actions, note: `At ${hub}, with blocks and flows.` },
    loaded(answer, draw),
  );
}

function pricesCard(prices, hub) {
  const columns = [
    ["Period", (row) => `${row.period}: ${minutes(row.start)}`],
    ["Price", (row) => price(row.price), priceUnit()],
    ["Bought", (row) => mw(row.bought), "MW"],
    ["Sold", (row) => mw(row.sold), "MW"],
  ];
  const rows = prices.filter((row) => row.hub === hub);
  return card("By period", { note: `At ${hub}.` }, table("Prices by period", rows, columns));
}
