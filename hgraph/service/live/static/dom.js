// Making elements. A string only ever becomes a text node.

// A browser would drop these, or let them reorder the text around them.
const UNSEEN = /[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;
const spelt = (letter) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, "0")}`;

export const byId = (id) => document.getElementById(id);

function nodes(children) {
  return children
    .flat(Infinity)
    .filter((child) => child instanceof Node || (typeof child === "string" && child))
    .map((child) => (child instanceof Node ? child : new Text(child.replace(UNSEEN, spelt))));
}

// `name` may carry classes, as in "p.note". A plain object among the children has attributes.
function make(create, name, children) {
  const [tag, ...classes] = name.split(".");
  const element = create(tag);
  if (classes.length) element.classList.add(...classes);
  if (children[0]?.constructor === Object) {
    for (const [key, value] of Object.entries(children[0])) {
      if (value !== null) element.setAttribute(key, value);
    }
  }
  element.append(...nodes(children));
  return element;
}

export const html = (name, ...children) =>
  make((tag) => document.createElement(tag), name, children);

export const svg = (name, ...children) =>
  make((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag), name, children);

// Changes only what differs, so that focus, selection, scrolling and a click in progress survive.
export function fill(parent, ...children) {
  match(parent, nodes(children));
}

function match(parent, wanted) {
  const keys = new Set(wanted.map(keyOf));
  for (const old of [...parent.childNodes]) if (keyOf(old) && !keys.has(keyOf(old))) old.remove();
  wanted.forEach((node, at) => {
    const old = parent.childNodes[at];
    if (!old || keyOf(old) !== keyOf(node)) parent.insertBefore(node, old ?? null);
    else if (old.nodeName !== node.nodeName) old.replaceWith(node);
    else if (!old.isEqualNode(node)) patch(old, node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

const keyOf = (node) => node.dataset?.key;

function patch(old, node) {
  if (node instanceof Text) {
    old.data = node.data;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!node.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of node.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  match(old, [...node.childNodes]);
}
