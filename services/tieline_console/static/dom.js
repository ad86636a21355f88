// Pages are functions from state to trees, and this brings the document into line with a tree.
// Text only ever becomes a text node, so no name can be taken for markup. Elements stay in place
// across frames, so focus, scrolling and whatever has been typed survive a moving market.

const SVG = "http://www.w3.org/2000/svg";

/**
 * An element, such as h("td.number", {title: "Last"}, "25.00").
 *
 * Besides attributes and `on…` handlers, `key` ties an element to its record wherever that moves,
 * `chosen` is a menu's value, and `paint(element)` takes charge of the element's children.
 */
export function h(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const hasProps = children[0]?.constructor === Object && !children[0].tag;
  const props = hasProps ? { ...children.shift() } : {};
  if (classes.length) props.class = [...classes, props.class].filter(Boolean).join(" ");
  return { tag, props, children };
}

export function render(parent, children) {
  const old = new Map([...parent.childNodes].map((node) => [node.slot, node]));
  const nodes = [];
  [children].flat(Infinity).forEach((child, index) => {
    // What is left out still takes up its place, so that what follows keeps its own.
    if (!child && child !== 0) return;
    const slot = `${child.tag}:${child.props?.key === undefined ? index : `=${child.props.key}`}`;
    nodes.push([old.get(slot) ?? Object.assign(create(parent, child), { slot }), child]);
    old.delete(slot);
  });
  for (const node of old.values()) node.remove();
  let next = parent.firstChild;
  for (const [node, child] of nodes) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
    update(node, child);
  }
}

function create(parent, { tag }) {
  if (!tag) return document.createTextNode("");
  const isDrawn = tag === "svg" || parent.namespaceURI === SVG;
  return isDrawn ? document.createElementNS(SVG, tag) : document.createElement(tag);
}

function update(node, child) {
  if (!child.tag) {
    if (node.data !== String(child)) node.data = child;
    return;
  }
  if (node.tree === child) return;
  const before = node.props ?? {};
  const { key, paint, chosen, ...props } = child.props;
  Object.assign(node, { tree: child, props });
  for (const name of Object.keys({ ...before, ...props })) {
    const value = props[name];
    if (value === before[name]) continue;
    if (name.startsWith("on")) node[name] = value ?? null;
    else if (value === undefined || value === null || value === false) node.removeAttribute(name);
    else node.setAttribute(name, value === true ? "" : value);
  }
  if (paint) paint(node);
  else render(node, child.children);
  if (chosen !== undefined && node.value !== chosen) node.value = chosen;
}
