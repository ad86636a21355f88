// The market at a glance: where power flows, what it costs at each hub, and the tape.

import { asked } from "../api.js";
import { h } from "../dom.js";
import { moment, mw, price, priceUnit, seconds } from "../format.js";
import { badge, card, empty, loaded, table } from "../parts/cards.js";
import { chart, line, loadCharts, timeAxis, wall } from "../parts/charts.js";
import { menu, option } from "../parts/forms.js";
import { hubMap, isFull, loadingWords } from "../parts/map.js";
import { productPicker } from "../parts/pickers.js";
import { choose, listOf, place, problemOf, state, valueOf } from "../state.js";

const TAPE_SHOWN = 50;
const LINES_SHOWN = 40;
const CANDLE_MINUTES = 15;

export default {
  title: "Market",
  feeds: ({ product }) => (product ? ["tape", "prices", "loading"] : []),
  pickers: productPicker,
  view({ product }) {
    if (problemOf("prices")) return card("Product", { wide: true }, loaded(state.feeds.prices));
    loadCharts();
    const trades = listOf("tape", "trades");
    return [mapCard(), chartCard(product, trades), tapeCard(trades), hubsCard(), linesCard()];
  },
};

function mapCard() {
  const network = valueOf("network");
  const draw = (places) =>
    hubMap(places, network, valueOf("prices") ?? [], valueOf("loading") ?? []);
  const note = `Last prices in ${priceUnit()}. Each line is shown in its fullest period.`;
  return card("Map", { wide: true, note }, loaded(asked("/map", {}, network.version), draw));
}

function chartCard(product, trades) {
  const { hubs } = valueOf("market");
  const hub = hubs.includes(place().history) ? place().history : "";
  const actions = menu(
    "Show",
    { chosen: hub, onchange: ({ target }) => choose({ history: target.value }) },
    [
      option("", "Latest trades, every hub"),
      hubs.map((own) => option(own, `All trading at ${own}`)),
    ],
  );
  const standing = trades?.filter(({ recalled }) => !recalled);
  if (!standing?.length) {
    return card("Prices", {}, empty(trades ? "Nothing has traded yet." : "Loading…"));
  }
  const version = `${product} ${hub} ${standing.at(-1).id} ${standing.length}`;
  return card("Prices", { actions }, hub ? candles(product, hub) : paths(hubs, standing, version));
}

function paths(hubs, trades, version) {
  const end = wall(trades.at(-1).time);
  const path = (hub, index) => {
    const own = trades.filter((trade) => trade.buy_hub === hub || trade.sell_hub === hub);
    const points = own.map((trade) => [wall(trade.time), trade.price]);
    return line(index, hub, points.length ? [...points, [end, points.at(-1)[1]]] : []);
  };
  return chart(
    "Each hub's price",
    version,
    () => hubs.map(path),
    timeAxis(trades[0].time, trades.at(-1).time),
    { title: priceUnit() },
  );
}

function candles(product, hub) {
  // A busy product would otherwise have its whole history read with every frame.
  const query = { hub, product, minutes: CANDLE_MINUTES };
  const answer = asked("/candles", query, Math.floor(Date.now() / 3000));
  const trace = (rows) => ({
    type: "candlestick",
    name: `${CANDLE_MINUTES} minutes each`,
    x: rows.map(({ start }) => wall(start)),
    ...Object.fromEntries(
      ["open", "high", "low", "close"].map((f) => [f, rows.map((row) => row[f])]),
    ),
    increasing: { line: { color: "#0072b2" }, fillcolor: "#ffffff" },
    decreasing: { line: { color: "#0072b2" }, fillcolor: "#0072b2" },
  });
  const draw = (rows) => {
    const axis = timeAxis(rows[0].start, rows.at(-1).start);
    const x = { ...axis, range: undefined, rangeslider: { visible: false } };
    return chart(`Prices at ${hub}`, rows, () => [trace(rows)], x, { title: priceUnit() });
  };
  return loaded(answer, (rows) =>
    rows.length ? draw(rows) : empty(`Nothing has traded at ${hub}.`),
  );
}

function tapeCard(trades) {
  const route = ({ sell_hub: from, buy_hub: to }) => (from === to ? from : `${from} → ${to}`);
  const columns = [
    ["Price", (trade) => price(trade.price), priceUnit()],
    ["Quantity", (trade) => mw(trade.quantity), "MW"],
    ["Hubs", (trade) => [route(trade), trade.recalled && badge("recalled", "warn")]],
    ["Time", (trade) => seconds(trade.time)],
  ];
  const latest = trades?.slice(-TAPE_SHOWN).reverse();
  const options = { none: "No trades yet.", key: ({ id }) => id };
  return card("Trades", {}, table("Latest trades", latest, columns, options));
}

function hubsCard() {
  const prices = valueOf("prices");
  const of = (hub) => prices.find((own) => own.hub === hub) ?? { hub, volume: 0 };
  const columns = [
    ["Hub", (row) => row.hub],
    ["Last", (row) => price(row.last), priceUnit()],
    ["Average", (row) => price(row.average), priceUnit()],
    ["Volume", (row) => mw(row.volume), "MW"],
  ];
  return card(
    "Hubs",
    {},
    table("Prices by hub", prices && valueOf("market").hubs.map(of), columns),
  );
}

function linesCard() {
  const { lines, flow_based: isDomain } = valueOf("network");
  const route = ({ line: id, flow }) => {
    const { source, sink } = lines.find((own) => own.id === id) ?? {};
    return source && (flow < 0 ? `${sink} → ${source}` : `${source} → ${sink}`);
  };
  const columns = [
    [isDomain ? "Constraint" : "Line", (row) => h("span", { title: moment(row.period) }, row.line)],
    ["Flow", (row) => mw(isDomain ? row.flow : Math.abs(row.flow)), "MW"],
    ["Limit", (row) => mw(row.limit), "MW"],
    ["Loading", (row) => (isFull(row) ? badge(loadingWords(row), "warn") : loadingWords(row)), ""],
    !isDomain && ["Direction", route],
  ];
  const shown = (rows) =>
    rows.length > LINES_SHOWN
      ? rows.toSorted((a, b) => (b.percent ?? 1e9) - (a.percent ?? 1e9)).slice(0, LINES_SHOWN)
      : rows;
  const note = valueOf("loading")?.length > LINES_SHOWN && `The ${LINES_SHOWN} fullest.`;
  const none = "No line limits this product.";
  const list = (rows) => table("Loading by line", shown(rows), columns, { none });
  return card("Lines", { note }, loaded(state.feeds.loading, list));
}
