"use strict";
// Plots are SVG styled by attributes alone, so that a saved one looks as it does on the page.
// Names enter the document only as text nodes.

const data = JSON.parse(document.getElementById("data").textContent);

const INK = "#1c2430", SOFT = "#5d6879", GRID = "#e9ecf1", FAINT = "#c3c9d3";
const PALETTE = [
  "#2f74c0", "#e8791e", "#21a179", "#d1435b", "#8661c1", "#c9a400", "#1aaec7", "#d96bb3", "#8a5a3c", "#6f9f2a",
  "#173f73", "#f2ae72", "#0e5f49", "#8c1d33", "#bfa8e8", "#6b6410", "#8fd3e0", "#f0b3cf", "#3d3d3d", "#b5d56a",
];
const NAVY = "#2c4a7c", MIST = "#8fb0dc"; // for what is not a group of samples
const FONT = "Helvetica, Arial, sans-serif";
const HALO = { stroke: "#fff", "stroke-width": 3, "paint-order": "stroke" };

function fill(node, parent, attributes, text) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  // XML has no way to hold a control character, and one would spoil a saved plot.
  if (text !== undefined) node.textContent = String(text).replace(/[\p{Cc}\ufffe\uffff]/gu, " ");
  parent?.append(node);
  return node;
}
const html = (parent, tag, attributes = {}, text) => fill(document.createElement(tag), parent, attributes, text);
const shape = (parent, tag, attributes = {}, text) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), parent, attributes, text);

// shorten keeps a name's end too, since that is often all that tells two apart.
function shorten(name, most) {
  const letters = [...name];
  return letters.length > most ? [...letters.slice(0, most - 6), "…", ...letters.slice(-5)].join("") : name;
}

// widest measures the longest of some labels, since capitals take far more room than other letters.
function widest(labels, weight = 400) {
  const pen = html(null, "canvas").getContext("2d");
  pen.font = `${weight} 12px ${FONT}`;
  return Math.ceil(Math.max(0, ...labels.map(label => pen.measureText(label).width)));
}

function figure(x, digits = 4) {
  if (!Number.isFinite(x)) return "undefined";
  const rounded = Number(x.toPrecision(digits)), size = Math.abs(rounded);
  const text = size !== 0 && (size < 1e-4 || size >= 1e6) ? rounded.toExponential().replace("e+", "e") : String(rounded);
  return text.replaceAll("-", "−");
}
const percent = ratio => (100 * ratio).toFixed(1) + "%";

// extent returns the range of the finite values, widened on each side by a share of itself.
function extent(values, margin = 0.05) {
  let low = Infinity, high = -Infinity;
  for (const x of values) {
    if (Number.isFinite(x)) {
      low = Math.min(low, x);
      high = Math.max(high, x);
    }
  }
  if (low > high) return [0, 1];
  const room = high - low > 1e-12 * Math.abs(high) ? margin * (high - low) : Math.abs(high) / 10 || 1;
  return [low - room, high + room];
}

// ticks returns about count round numbers within a range, at least finest apart.
function ticks([low, high], count, finest = 0) {
  const rough = Math.max(Math.abs(high - low) / count, finest), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(m => m * power >= rough * 0.999);
  const first = Math.ceil(Math.min(low, high) / step), last = Math.floor(Math.max(low, high) / step);
  if (last - first < 2 && rough > finest && count < 20) return ticks([low, high], 1.5 * count, finest); // two marks make a poor scale
  return Array.from({ length: Math.max(0, last - first + 1) }, (_, i) => (first + i) * step);
}

const log10 = x => (x > 0 ? Math.log10(x) : NaN);

// logAxis is for logarithms. It marks powers of ten, or finer round numbers where those would be too few.
function logAxis(label, range) {
  const [low, high] = extent(range, 0);
  let marks;
  if (high - low < 1) marks = ticks([10 ** low, 10 ** high], 6).map(log10);
  else if (high - low < 3) marks = ticks([low - 1, high], 4, 1).flatMap(power => [1, 2, 5].map(m => power + log10(m))).filter(v => v >= low && v <= high);
  const powers = !marks && (low < -4 || high >= 6); // one notation along the whole axis
  return { label, range, marks, finest: 1, format: x => (powers && x ? `1e${figure(x)}` : figure(10 ** x)) };
}

// chart draws the axes into a panel. An axis is {label, range, format, finest, marks}.
function chart(panel, { width = 580, height = 300, left = 62, right = 14, top = 10, x, y }) {
  const bottom = height - 42, edge = width - right;
  const svg = shape(null, "svg", {
    viewBox: `0 0 ${width} ${height}`, width, height, role: "img", "aria-label": `${y.label ?? "features"} against ${x.label}`,
    "font-family": FONT, "font-size": 12, fill: SOFT,
  });
  panel.plot.replaceChildren(svg);
  shape(svg, "rect", { width, height, fill: "#fff" });
  const scale = ([low, high], from, to) => Object.assign(
    v => from + (v - low) / (high - low) * (to - from),
    { invert: p => low + (p - from) / (to - from) * (high - low) });
  const X = scale(x.range, left, edge), Y = scale(y.range, bottom, top);
  const label = (axis, v) => (axis.format ? axis.format(v) : figure(v, 12));

  let labelled = { at: -Infinity, reach: 0 };
  for (const v of x.marks ?? ticks(x.range, Math.min(12, Math.max(5, (edge - left) / 55)), x.finest)) {
    shape(svg, "line", { x1: X(v), x2: X(v), y1: top, y2: bottom, stroke: GRID });
    const text = label(x, v), reach = 3.5 * text.length;
    if (Math.abs(X(v) - labelled.at) < reach + labelled.reach) continue; // it would run into the last
    shape(svg, "text", { class: "mark", x: X(v), y: bottom + 17, "text-anchor": "middle" }, text);
    labelled = { at: X(v), reach };
  }
  for (const v of y.marks ?? ticks(y.range, (bottom - top) / 36, y.finest)) {
    shape(svg, "line", { x1: left, x2: edge, y1: Y(v), y2: Y(v), stroke: GRID });
    shape(svg, "text", { x: left - 7, y: Y(v) + 4, "text-anchor": "end" }, label(y, v));
  }
  shape(svg, "rect", { x: left, y: top, width: edge - left, height: bottom - top, fill: "none", stroke: FAINT });
  const title = { "text-anchor": "middle", fill: INK, "font-size": 13 };
  shape(svg, "text", { ...title, x: (left + edge) / 2, y: height - 5 }, x.label);
  if (y.label) shape(svg, "text", { ...title, transform: `translate(13 ${(top + bottom) / 2}) rotate(-90)` }, y.label);

  return {
    svg, X, Y, left, edge, top, bottom,
    // line joins the points, and leaves a gap at any that is undefined.
    line(xs, ys, stroke, attributes = {}) {
      const drawn = i => Number.isFinite(xs[i]) && Number.isFinite(ys[i]);
      const d = xs.map((_, i) => (drawn(i) ? `${drawn(i - 1) ? "L" : "M"}${X(xs[i]).toFixed(1)} ${Y(ys[i]).toFixed(1)}h0` : "")).join("");
      return shape(svg, "path", { d, stroke, fill: "none", "stroke-width": 2, "stroke-linejoin": "round", "stroke-linecap": "round", ...attributes });
    },
    // key adds a row to the legend on the right.
    key(row, colour, text) {
      const entry = shape(svg, "g", { class: "key", transform: `translate(${edge + 20} ${top + 12 + 19 * row})` });
      if (colour) shape(entry, "circle", { r: 5, fill: colour });
      shape(entry, "text", colour ? { x: 11, y: 4, fill: INK } : { x: -5, y: 4, fill: INK, "font-weight": 700 }, text);
      return entry;
    },
    pointer: event => new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse()),
    // hover shows the lines that describe returns for the pointer's place, if any.
    hover(describe) {
      svg.onpointermove = event => tip(event, describe(this.pointer(event)));
      svg.onpointerleave = event => tip(event);
    },
  };
}

function tip(event, lines) {
  const box = document.getElementById("tip");
  box.hidden = !lines;
  if (!lines) return;
  box.textContent = lines.join("\n");
  box.style.left = Math.max(0, Math.min(event.clientX + 14, innerWidth - box.offsetWidth - 20)) + "px";
  box.style.top = Math.max(0, Math.min(event.clientY + 14, innerHeight - box.offsetHeight - 8)) + "px";
}

// nearest returns the index below count with the least distance, or −1 if none is within reach.
function nearest(count, distance, reach = Infinity) {
  let best = -1;
  for (let i = 0; i < count; i++) {
    const d = distance(i);
    if (d < reach) [best, reach] = [i, d];
  }
  return best;
}

// addPanel adds a card with a title, room for controls, a plot, and buttons that save the plot.
function addPanel(id, title, caption) {
  const section = html(null, "section", { id });
  document.getElementById("reading").before(section);
  const bar = html(section, "div", { class: "bar" });
  html(bar, "h2", {}, title);
  const buttons = html(bar, "span"), plot = html(section, "div");
  for (const type of ["svg", "png"]) {
    html(buttons, "button", { title: "Save this plot" }, type.toUpperCase()).onclick = async () =>
      html(null, "a", { href: await picture(plot.firstChild, type), download: `${id}.${type}` }).click();
  }
  const control = node => (buttons.before(node), node);
  return {
    section, plot, control, caption: html(section, "p", { class: "aside" }, caption),
    menu(label, options, chosen, changed) {
      const select = html(control(html(null, "label", {}, label)), "select", { name: label });
      options.forEach(option => html(select, "option", {}, option));
      select.selectedIndex = chosen;
      select.onchange = changed;
      return select;
    },
  };
}

// picture returns the address of a file that holds the plot.
async function picture(svg, type) {
  const source = new XMLSerializer().serializeToString(svg);
  const address = URL.createObjectURL(new Blob([source], { type: "image/svg+xml" }));
  if (type === "svg") return address;
  const image = new Image();
  await new Promise((onload, onerror) => Object.assign(image, { onload, onerror, src: address }));
  const canvas = html(null, "canvas", { width: 3 * image.width, height: 3 * image.height });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  URL.revokeObjectURL(address);
  return canvas.toDataURL("image/png");
}
