// Fields, buttons and dialogs, and what the user is told when an action ends.

import { Refusal } from "../api.js";
import { h } from "../dom.js";
import { sentence } from "../format.js";
import { refresh } from "../live.js";
import { changed, set, state } from "../state.js";

const NOTICE_MS = 8000;

export function field(label, props, unit) {
  const input = h("input", { autocomplete: "off", ...props });
  const name = h("span", label, unit && h("small", ` ${unit}`));
  return h("label", { key: props.name }, name, input);
}

export const amount = (label, name, unit, props) =>
  field(label, { name, type: "number", step: "any", required: true, ...props }, unit);

export const tick = (label, name, props) =>
  h("label.tick", { key: name }, h("input", { type: "checkbox", name, ...props }), label);

export const option = (value, text = value) => h("option", { key: value, value }, text);

export const menu = (label, props, options) =>
  h("label", { key: props.name ?? label }, h("span", label), h("select", props, options));

export const submit = (text, props) => h("button.primary", { type: "submit", ...props }, text);

/** `action()` may return a sentence to show. It cannot be started again while it runs. */
export function button(text, action, props) {
  const onclick = ({ currentTarget }) => attempt(currentTarget, action);
  return h("button", { type: "button", onclick, ...props }, text);
}

/** `action(values, form, button)` is given the fields by name, without those left empty. */
export function form(name, action, ...body) {
  const onsubmit = (event) => {
    event.preventDefault();
    const { currentTarget, submitter } = event;
    const values = [...new FormData(currentTarget)].filter(([, value]) => value !== "");
    attempt(currentTarget, () => action(Object.fromEntries(values), currentTarget, submitter));
  };
  return h("form", { key: name, "aria-label": name, onsubmit }, body);
}

async function attempt(element, action) {
  if (element.ariaBusy) return;
  element.ariaBusy = "true";
  try {
    const told = await action();
    if (told) tell(told);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    set({ notice: { text: sentence(error.message), isProblem: true } });
  } finally {
    element.ariaBusy = null;
    refresh();
    changed();
  }
}

/** A problem stays until it is dismissed, and anything else goes by itself. */
function tell(text) {
  const notice = { text };
  set({ notice });
  setTimeout(() => state.notice === notice && set({ notice: null }), NOTICE_MS);
}

export function noticeBar() {
  const { text, isProblem } = state.notice ?? {};
  const dismiss = () => set({ notice: null });
  return h(
    "div.notices",
    { role: "status" },
    text &&
      h(
        "div.notice",
        { class: isProblem && "bad" },
        h("p", isProblem && h("strong", "Not done. "), text),
        h("button", { type: "button", onclick: dismiss, "aria-label": "Dismiss" }, "✕"),
      ),
  );
}

/** `content()` is drawn afresh with each frame. */
export const openDialog = (title, content) => set({ dialog: { title, content }, notice: null });
export const closeDialog = () => document.querySelector("dialog").close();

/** Asks before something that cannot be undone. */
export function confirmed(title, warning, action) {
  const act = async () => {
    const open = state.dialog;
    const told = await action();
    if (state.dialog === open) closeDialog();
    return told;
  };
  openDialog(title, () => form(title, act, h("p.full", warning), submit(title)));
}

export function dialog() {
  if (!state.dialog) return null;
  const { title, content } = state.dialog;
  queueMicrotask(() => {
    const element = document.querySelector("dialog");
    if (element && !element.open && !element.wasShown) element.showModal();
    if (element) element.wasShown = true;
  });
  const onclose = () => set({ dialog: null });
  return h(
    "dialog",
    { key: title, "aria-label": title, onclose },
    h("h2", title),
    h("div.body", content()),
    h("button", { type: "button", onclick: closeDialog }, "Close"),
    noticeBar(),
  );
}
