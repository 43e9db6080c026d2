// Builds the page's elements. A string always becomes a text node, so nothing is read as markup.

/** el("button", { class: "quiet", onclick: go }, "Start"). A false or null value is left out. */
export function el(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...children.flat(Infinity).filter((child) => child !== false && child != null));
  return node;
}

/** The nodes of a sentence in which backticks mark code, as in the board's messages. */
export function sentence(text) {
  return text.split("`").map((part, at) => (at % 2 ? el("code", {}, part) : part));
}

/** Leaves a node that has the text alone, so a selection lasts and nothing is read out twice. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Gives a function that calls `work` at once, or as soon as `ms` have passed since it last did. */
export function throttled(ms, work) {
  let resting = false;
  let wanted = false;
  return function call() {
    wanted = resting;
    if (resting) return;
    resting = true;
    setTimeout(() => {
      resting = false;
      if (wanted) call();
    }, ms);
    work();
  };
}
