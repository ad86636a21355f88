// The map of hubs and lines. A full line is thick, dashed and says so: colour is never alone.

import { h, render } from "../dom.js";
import { mw, number, price, priceUnit } from "../format.js";

const HUB = { width: 76, height: 42 };
const MARGIN = { x: 40, y: 30 };
/** Pixels between neighbours: at least, for the labels to fit, and at most. */
const APART = { least: 150, most: 380, down: 108 };

export const isFull = ({ headroom }) => headroom < 0.05;

export function loadingWords(loading) {
  if (loading.headroom < 0) return "OVER";
  if (!loading.limit) return "closed";
  return isFull(loading) ? "FULL" : `${number(loading.percent, 0)}%`;
}

export function hubMap(places, network, prices, loadings) {
  const paint = (element) => {
    const { at, width, height, isCramped } = arrange(places, element.clientWidth);
    const seen = new Map();
    const lines = network.lines.filter(({ source, sink }) => at.has(source) && at.has(sink));
    const ties = lines.map((line) => {
      const pair = JSON.stringify([line.source, line.sink].sort());
      seen.set(pair, (seen.get(pair) ?? -1) + 1);
      const loading = loadings.find((own) => own.line === line.id);
      return tie(line, at.get(line.source), at.get(line.sink), loading, seen.get(pair), isCramped);
    });
    const hubs = [...at].map(([hub, point]) => box(hub, point, prices));
    const layers = [ties.map(({ stroke }) => stroke), ties.map(({ label }) => label), hubs];
    const about = `Hubs with their last prices in ${priceUnit()}, and the lines between them`;
    const size = { width, height, viewBox: `0 0 ${width} ${height}` };
    render(element, h("svg", { ...size, role: "img", "aria-label": about }, layers));
  };
  return h("div.map", { paint, tabindex: 0 });
}

/** The map lies along the page where there is room, and otherwise runs down it. */
function arrange(places, room) {
  const span = (axis) => Math.max(...places.map((place) => place[axis]), 0.001);
  const inner = room - 2 * MARGIN.x;
  const [across, down] = inner / span("x") >= APART.least ? ["x", "y"] : ["y", "x"];
  const scale = Math.max(Math.min(inner / span(across), APART.most), APART.least / 2);
  const width = Math.max(room, scale * span(across) + 2 * MARGIN.x);
  const left = (width - scale * span(across)) / 2;
  const tall = across === "x" ? Math.min(scale, 1.6 * APART.down) : APART.down * 1.2;
  const top = span(down) < 0.2 ? 2 * MARGIN.y : MARGIN.y;
  const point = (place) => [
    place.hub,
    { x: left + scale * place[across], y: top + tall * place[down] },
  ];
  const height = Math.round(tall * span(down) + 2 * top);
  return { at: new Map(places.map(point)), width, height, isCramped: scale < APART.least };
}

function box(hub, { x, y }, prices) {
  const last = prices.find((own) => own.hub === hub)?.last;
  return h(
    "g.hub",
    { key: `hub ${hub}`, transform: `translate(${x} ${y})` },
    h("title", `${hub}: ${price(last)} ${priceUnit()}`),
    h("rect", { x: -HUB.width / 2, y: -HUB.height / 2, ...HUB, rx: 8 }),
    h("text", { y: -5 }, hub.length > 10 ? `${hub.slice(0, 9)}…` : hub),
    h("text.value", { y: 13 }, price(last)),
  );
}

/** `before` lines already join the same hubs, so this one bows aside. */
function tie(line, from, to, loading, before, isCramped) {
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const bow = (Math.ceil(before / 2) * (-1) ** before * 44) / Math.hypot(dx, dy);
  const [x, y] = [from.x + dx / 2 + bow * dy, from.y + dy / 2 - bow * dx];
  const d = `M${from.x} ${from.y}Q${x + bow * dy} ${y - bow * dx} ${to.x} ${to.y}`;
  const flow = loading?.flow ?? 0;
  const isOpen = loading?.limit > 0 && !line.out_of_service;
  const tone = loading?.headroom < 0 || (isOpen && isFull(loading)) ? "full" : isOpen ? "" : "shut";
  const width = 2 + Math.min(loading?.percent ?? 0, 100) / 20;
  const angle = (Math.atan2(dy, dx) * 180) / Math.PI + (flow < 0 ? 180 : 0);
  const state = line.out_of_service ? "out" : loading ? loadingWords(loading) : "";
  const text = `${mw(Math.abs(flow))} MW`;
  const [first, second] = isCramped ? [state, ""] : [text, state];
  const half = Math.max(first.length + (flow ? 2 : 0), second.length) * 3.4 + 5;
  const top = isCramped ? -10 : -16;
  return {
    stroke: h("path.tie", { key: `line ${line.id}`, class: tone, d, "stroke-width": width }),
    label: h(
      "g.flow",
      { key: `flow ${line.id}`, class: tone, transform: `translate(${x} ${y})` },
      h("title", `${line.id}${line.dc ? ", a DC link" : ""}: ${text}, ${state}`),
      h("rect", { x: -half, y: top, width: 2 * half, height: -2 * top, rx: 6 }),
      flow !== 0 &&
        h("path", {
          d: "M5 0-4 4-2 0-4-4z",
          transform: `translate(${9 - half} ${top + 10}) rotate(${angle})`,
        }),
      h("text", { x: flow ? 6 : 0, y: top + 14 }, first),
      h("text.value", { y: 11 }, second),
    ),
  };
}
