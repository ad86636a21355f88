// Charts, by Plotly. It is large, so only the pages that have charts fetch it.

import { h } from "../dom.js";
import { onWall } from "../format.js";
import { changed, valueOf } from "../state.js";

/** Okabe and Ito's colours, which stay apart for the colour-blind. Dashes tell them apart too. */
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333"];
const DASHES = ["solid", "dash", "dot", "dashdot"];
const REDRAW_MS = 400;
const MARGIN_MS = 5000;
const CONFIG = { displayModeBar: false, responsive: true, showTips: false };

let library;

/** Best called early: the page stands still while the library starts. */
export function loadCharts() {
  library ??= Object.assign(document.createElement("script"), {
    src: "/static/plotly.js",
    onload: changed,
    onerror: () => (library = undefined),
  });
  if (!library.isConnected) document.head.append(library);
}

/** Plotly reads some markup in its labels, and a hub's name must stay text. */
const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

/** Plotly knows no zones, so it is given the market's wall clock. */
export const wall = (time) => `${onWall(time).day} ${onWall(time).clock}`;

/** With a margin, or trades of one instant would be given an axis of milliseconds. */
export function timeAxis(first, last) {
  const range = [Date.parse(first) - MARGIN_MS, Date.parse(last) + MARGIN_MS].map(wall);
  return { type: "date", range, title: `Time in ${valueOf("market").timezone}` };
}

/** The `index`th line of a chart. Each point is [x, y]. */
export function line(index, name, points, shape = "hv") {
  const color = COLOURS[index % COLOURS.length];
  return {
    name: plain(name),
    x: points.map(([x]) => x),
    y: points.map(([, y]) => y),
    mode: new Set(points.map(([x]) => x)).size < 3 ? "lines+markers" : "lines",
    line: { color, dash: DASHES[index % DASHES.length], shape, width: 2 },
  };
}

/** `traces()` is called only when the `version` has changed, and not more often than eyes need. */
export function chart(name, version, traces, x, y) {
  const paint = (element) => {
    if (!globalThis.Plotly) return loadCharts();
    const wait = (element.dueAt ?? 0) - performance.now();
    if (element.version === version) return;
    if (wait > 0) {
      clearTimeout(element.timer);
      element.timer = setTimeout(changed, Math.min(wait, REDRAW_MS));
      return;
    }
    // After the rest of the frame is on the screen, and on a slow machine less often.
    Object.assign(element, { version, dueAt: Infinity });
    setTimeout(() => {
      const began = performance.now();
      try {
        Plotly.react(element, traces(), layout(x, y), CONFIG);
      } finally {
        element.dueAt = performance.now() + Math.max(REDRAW_MS, 10 * (performance.now() - began));
      }
    });
  };
  return h("div.chart", { key: name, role: "img", "aria-label": name, paint });
}

function layout(x, y) {
  const axis = ({ title, ...more }) => ({
    title: { text: plain(title), standoff: 8 },
    gridcolor: "#e8ecf1",
    zerolinecolor: "#c9d1dc",
    automargin: true,
    fixedrange: true,
    ...more,
  });
  return {
    font: { family: "system-ui, sans-serif", size: 12, color: "#46536a" },
    margin: { l: 10, r: 10, t: 10, b: 10 },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", uirevision: "kept" },
    hovermode: "x unified",
    xaxis: axis(x),
    yaxis: axis(y),
  };
}
