// The menus that say what a page is looking at.

import { h } from "../dom.js";
import { onWall, productName } from "../format.js";
import { choose, is, place, state, valueOf } from "../state.js";
import { closeDialog, field, form, menu, openDialog, option, submit } from "./forms.js";

const OTHER = "…";
const GROUPS = { month: "Months", week: "Weeks", weekend: "Weekends", day: "Days" };

/** What has been chosen, with a default for whatever has not. */
export function choice() {
  const { product, hub, day, member, auction } = place();
  const market = valueOf("market");
  const startsOn = product?.match(/^\d{4}-\d\d-\d\d/)?.[0];
  return {
    product: product ?? "",
    hub: market?.hubs.includes(hub) ? hub : (market?.hubs[0] ?? ""),
    day: day ?? startsOn ?? (market ? onWall(market.time).day : ""),
    member: is("operator") ? (member ?? "") : "",
    auction: auction ?? "",
  };
}

/** The product is fixed once, so that a ticket never changes product under the user's hand. */
export function settleOnProduct() {
  const [active, open] = [valueOf("active"), valueOf("products")];
  if (place().product || !active || !open) return;
  const codes = open.map(({ code }) => code);
  const product = active.find((code) => codes.includes(code)) ?? active[0] ?? codes[0];
  if (product) choose({ product });
}

/** Whose orders and money the page shows: the member's own, or the one that the operator names. */
export const actingFor = () => (is("member") ? state.me.name : choice().member);

const chooser = (name) => ({
  chosen: choice()[name],
  onchange: ({ target }) => choose({ [name]: target.value }),
});

export const hubPicker = () =>
  menu(
    "My hub",
    chooser("hub"),
    valueOf("market").hubs.map((hub) => option(hub)),
  );

export function memberPicker() {
  if (!is("operator")) return null;
  const members = valueOf("members")?.filter(({ role }) => role === "member") ?? [];
  const options = [option("", "Choose a member"), members.map(({ name }) => option(name))];
  return menu("Acting for", chooser("member"), options);
}

export function dayPicker() {
  const paint = (input) => input !== document.activeElement && (input.value = choice().day);
  const onchange = ({ target }) =>
    target.value && target.validity.valid && choose({ day: target.value });
  return field("Delivery day", { name: "day", type: "date", min: "2000-01-01", paint, onchange });
}

let listed = { products: undefined, groups: [] };

/** There are hundreds, so they are made once for each list that arrives. */
function productGroups(products = []) {
  if (listed.products !== products) {
    const byTitle = Map.groupBy(
      products,
      ({ kind, start }) => GROUPS[kind] ?? `Periods of ${onWall(start).day}`,
    );
    const group = ([label, own]) =>
      h(
        "optgroup",
        { key: label, label },
        own.map(({ code }) => option(code, productName(code))),
      );
    listed = { products, groups: [...byTitle].map(group) };
  }
  return listed.groups;
}

export function productPicker() {
  const { product } = choice();
  // In order of delivery, so that the menu does not shuffle as trades come in.
  const recent = [...new Set([product, ...(valueOf("active")?.slice(0, 8) ?? [])])].filter(Boolean);
  const onchange = ({ target }) =>
    target.value === OTHER ? askForProduct() : choose({ product: target.value, day: "" });
  return menu("Product", { chosen: product, onchange }, [
    h(
      "optgroup",
      { label: "Recent" },
      recent.sort().map((code) => option(code, productName(code))),
    ),
    productGroups(valueOf("products")),
    option(OTHER, "Another, such as a block…"),
  ]);
}

function askForProduct() {
  const example = `${choice().day}T08:00${onWall(valueOf("market").time).offset}/PT4H`;
  const show = ({ code }) => {
    choose({ product: code.trim(), day: "" });
    closeDialog();
  };
  const code = field("Code", { name: "code", required: true, value: example });
  openDialog("Another product", () => form("Another product", show, code, submit("Show")));
}
