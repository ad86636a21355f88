// All that the page knows, and where in the console it is. The address holds the place, so that
// reloading, the back button and a copied link all work.

export const state = {
  /** Who has signed in: undefined until that is known, and null for nobody. */
  me: undefined,
  /** By name: {value, lists, problem}. */
  feeds: {},
  connected: false,
  notice: null,
  dialog: null,
};

let draw = () => {};
let isDue = false;

export function onChange(listener) {
  draw = listener;
  addEventListener("hashchange", changed);
  addEventListener("resize", changed);
  document.addEventListener("visibilitychange", changed);
}

/** Draws once, however often it is called in one turn. */
export function changed() {
  if (isDue) return;
  isDue = true;
  queueMicrotask(() => {
    isDue = false;
    draw();
  });
}

export function set(changes) {
  Object.assign(state, changes);
  changed();
}

export const valueOf = (feed) => state.feeds[feed]?.value;
export const problemOf = (feed) => state.feeds[feed]?.problem;
export const is = (...roles) => roles.includes(state.me.role);

/** The records of one of a feed's lists, oldest first; undefined until they have come. */
export function listOf(feed, name) {
  const lists = state.feeds[feed]?.lists;
  return lists && [...(lists[name]?.values() ?? [])];
}

export const place = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export function addressOf(changes) {
  const fields = Object.entries({ ...place(), ...changes }).filter(([, value]) => value);
  return `#${new URLSearchParams(fields)}`;
}

/** Changes the place, with no new entry in the browser's history. */
export function choose(changes) {
  history.replaceState(null, "", addressOf(changes));
  changed();
}
