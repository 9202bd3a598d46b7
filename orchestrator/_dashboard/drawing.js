// The page's two kinds of picture, as SVG.

const NAMED_AGENTS = 24; // with more, only those in trouble are named
const COUNTED_LINKS = 12; // with more, the number of common ids is only in the tooltip

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const label = (x, y, anchor, text, more = {}) =>
  shape("text", { x, y, "text-anchor": anchor, "dominant-baseline": "middle", ...more }, text);

function showEmpty(svg, text) {
  const { width, height } = svg.viewBox.baseVal;
  svg.drawn = null;
  svg.replaceChildren(label(width / 2, height / 2, "middle", text));
}

// About five round numbers from low to high, at least `least` apart.
function ticks(low, high, least) {
  const rough = Math.max((high - low) / 5, least);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
}

function tickText(value) {
  const rounded = Number(value.toPrecision(8));
  const plain = rounded === 0 || (Math.abs(rounded) >= 1e-3 && Math.abs(rounded) < 1e7);
  return plain ? String(rounded) : rounded.toExponential().replace("+", "");
}

export function drawCurve(svg, iterations, values, { logarithmic = false, guide = null, name = "" }) {
  const points = iterations
    .map((iteration, index) => [iteration, values[index]])
    .filter(([, value]) => value !== null && (!logarithmic || value > 0))
    .map(([iteration, value]) => [iteration, logarithmic ? Math.log10(value) : value]);
  if (points.length === 0) return showEmpty(svg, "Nothing measured yet");

  const mark = logarithmic && guide !== null ? Math.log10(guide) : guide;
  const levels = points.map(([, level]) => level).concat(mark ?? []);
  let [low, high] = [Math.min(...levels), Math.max(...levels)];
  const margin = Math.max((high - low) * 0.08, Math.abs(high) * 1e-6) || 1;
  [low, high] = logarithmic ? [Math.floor(low), Math.floor(high) + 1] : [low - margin, high + margin];
  const last = Math.max(iterations.at(-1), 1);
  const { width, height } = svg.viewBox.baseVal;
  const [left, right, top, bottom] = [logarithmic ? 48 : 66, width - 20, 10, height - 36];
  const x = (iteration) => left + ((right - left) * iteration) / last;
  const y = (level) => bottom - ((bottom - top) * (level - low)) / (high - low);
  const rule = (level, kind) => shape("line", { class: kind, x1: left, x2: right, y1: y(level), y2: y(level) });

  const parts = [label((left + right) / 2, height - 7, "middle", "iteration")];
  for (const level of ticks(low, high, logarithmic ? 1 : 0)) {
    parts.push(rule(level, "grid"), label(left - 6, y(level), "end", tickText(logarithmic ? 10 ** level : level)));
  }
  for (const iteration of ticks(0, last, 1)) parts.push(label(x(iteration), bottom + 12, "middle", tickText(iteration)));
  if (mark !== null) parts.push(rule(mark, "guide"), label(left + 4, y(mark) - 8, "start", name));
  const line = [points[0], ...points].map(([iteration, level]) => `${x(iteration)},${y(level)}`); // one point is a dot
  svg.replaceChildren(...parts, shape("polyline", { class: "curve", points: line.join(" ") }));
}

export function drawTopology(svg, topology, agents) {
  if (!topology) return showEmpty(svg, "Known once every agent has joined");
  const { names, links } = topology;
  const parents = new Map(topology.parents);
  const states = new Map(agents.map((agent) => [agent.name, agent.state]));
  const key = JSON.stringify([topology, [...states]]);
  if (svg.drawn === key) return; // redrawing would close a tooltip
  svg.drawn = key;

  const { width, height } = svg.viewBox.baseVal;
  const angle = (index) => Math.PI * (1 + (2 * index + (names.length > 2 ? 1 : 0)) / names.length);
  const place = (index, beyond = 0) => [
    width / 2 + (130 + beyond) * Math.cos(angle(index)),
    height / 2 + (110 + beyond) * Math.sin(angle(index)),
  ];
  const heaviest = Math.max(...links.map(([, , size]) => size));
  const [lines, counts] = [[], []];
  for (const [one, other, size] of links) {
    const [[x1, y1], [x2, y2]] = [place(one), place(other)];
    const isInTree = parents.get(names[other]) === names[one] || parents.get(names[one]) === names[other];
    const kind = isInTree ? "link tree" : "link";
    const tip = shape("title", {}, `${names[one]} and ${names[other]} have ${size} ids in common`);
    lines.push(shape("line", { class: kind, x1, y1, x2, y2, "stroke-width": 1 + (2 * size) / heaviest }, tip));
    if (links.length <= COUNTED_LINKS) {
      const text = size.toLocaleString("en"); // off the middle, where diagonals cross
      counts.push(label(x1 + 0.62 * (x2 - x1), y1 + 0.62 * (y2 - y1), "middle", text, { class: "count" }));
    }
  }
  const nodes = names.map((name, index) => {
    const [[cx, cy], [x, y]] = [place(index), place(index, 20)];
    const state = states.get(name) ?? "waiting";
    const r = Math.max(3, Math.min(11, 300 / names.length));
    const node = shape("g", { class: "agent", "data-state": state }, shape("title", {}, `${name}: ${state}`));
    node.append(shape("circle", { cx, cy, r }));
    if (names.length <= NAMED_AGENTS || ["failed", "missing", "slow"].includes(state)) {
      const anchor = Math.abs(x - width / 2) < 1 ? "middle" : x < width / 2 ? "end" : "start";
      node.append(label(x, y, anchor, name.length > 16 ? `${name.slice(0, 15)}…` : name));
    }
    return node;
  });
  svg.replaceChildren(...lines, ...counts, ...nodes);
}
