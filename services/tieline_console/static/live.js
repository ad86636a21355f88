// The socket on which changes arrive. Each new connection is sent everything afresh, so the page
// has no gap to mend.

import { changed, set, state } from "./state.js";

const SIGNED_OUT = 4401;
/** The console sends a frame every second. */
const SILENCE_MS = 3000;
const RETRY_MS = 700;
/** How many records a list keeps, besides open orders. */
const KEPT = { trades: 500, orders: 100, fills: 100 };
/** The feeds that show something else when a choice changes. */
const CHOSEN_BY = {
  product: ["tape", "prices", "loading", "book"],
  hub: ["book"],
  member: ["account", "positions", "credit", "bids", "statements", "balance"],
  day: ["flows", "balancing", "allocations", "settlement"],
  auction: ["bids"],
};

let socket = null;
let timer;
let watching = { type: "watch", id: 0, feeds: [], choice: {} };

/** Asks for these feeds in place of any others, and forgets what no longer applies. */
export function watch(feeds, choice) {
  const same = (one, other) => JSON.stringify(one) === JSON.stringify(other);
  if (!same([feeds, choice], [watching.feeds, watching.choice])) {
    const moved = Object.keys(CHOSEN_BY).filter((name) => choice[name] !== watching.choice[name]);
    const stale = moved.flatMap((name) => CHOSEN_BY[name]);
    for (const name of Object.keys(state.feeds)) {
      if (stale.includes(name) || !feeds.includes(name)) delete state.feeds[name];
    }
    watching = { ...watching, id: watching.id + 1, feeds, choice };
    send(watching);
  }
  if (!socket) connect();
}

/** After a change that the console may not hear of by itself. */
export const refresh = () => send({ type: "refresh" });

function send(message) {
  if (socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify(message));
}

function connect() {
  socket = new WebSocket(`${location.origin.replace(/^http/, "ws")}/api/v1/live`);
  socket.onopen = () => send(watching);
  socket.onclose = ({ code }) => (code === SIGNED_OUT ? set({ me: null }) : lose());
  socket.onmessage = ({ data }) => {
    expectFrame();
    take(JSON.parse(data));
    send({ type: "next" });
  };
  expectFrame();
}

function expectFrame() {
  clearTimeout(timer);
  timer = setTimeout(lose, SILENCE_MS);
}

function lose() {
  clearTimeout(timer);
  socket.onclose = socket.onmessage = null;
  socket.close();
  set({ connected: false });
  if (state.me) timer = setTimeout(connect, RETRY_MS);
}

addEventListener("offline", () => socket && lose());

function take({ id, feeds }) {
  if (id !== watching.id) return;
  for (const [name, news] of Object.entries(feeds)) {
    const feed = (state.feeds[name] ??= {});
    feed.problem = news.problem;
    if ("value" in news) feed.value = news.value;
    if (news.whole) feed.lists = {};
    for (const [list, records] of Object.entries(news.lists ?? {})) {
      merge((feed.lists[list] ??= new Map()), records, KEPT[list]);
    }
  }
  state.connected = true;
  changed();
}

function merge(list, records, most) {
  for (const record of records) list.set(record.id ?? record.order_id, record);
  const passing = [...list].filter(([, record]) => record.status !== "open");
  for (const [key] of passing.slice(0, -most)) list.delete(key);
}
