// The scatter plot of the samples.

const MOST_CIRCLES = 5000; // more points than this are drawn as one image
const MOST_LABELS = 30;
const KEY_LETTERS = 30;
const RAMP = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [240, 220, 30]];

function decodeAxis({ name, origin, unit, values }, component) {
  const text = atob(values), bytes = new DataView(new ArrayBuffer(text.length));
  for (let i = 0; i < text.length; i++) bytes.setUint8(i, text.charCodeAt(i));
  return {
    name,
    label: data.scree ? `${name} (${percent(data.scree.ratios[component])})` : name,
    values: new Float64Array(text.length / 4).map((_, i) => origin + unit * bytes.getFloat32(4 * i, true)),
  };
}

function ramp(share) {
  const along = share * (RAMP.length - 1), i = Math.min(Math.floor(along), RAMP.length - 2);
  return `rgb(${RAMP[i].map((from, c) => Math.round(from + (along - i) * (RAMP[i + 1][c] - from)))})`;
}

// colouring sorts a column's levels into groups, each {colour, name, count}, and gives each sample's group.
// Numbers with many values go on a ramp. Of too many other levels, the rarest share a group.
function colouring({ levels, codes }) {
  const counts = levels.map(() => 0), values = levels.map(Number);
  for (const code of codes) if (code >= 0) counts[code]++;
  const whole = values.every(Number.isInteger), groupOf = [];
  let groups, range;
  if (levels.length > (whole ? PALETTE.length : 6) && values.every(Number.isFinite)) {
    range = extent(values, 0);
    groups = Array.from({ length: 64 }, (_, g) => ({ colour: ramp(g / 63) }));
    values.forEach((x, code) => (groupOf[code] = Math.round(63 * (x - range[0]) / (range[1] - range[0]))));
  } else {
    const order = new Intl.Collator("en", { numeric: true }).compare;
    const common = [...levels.keys()].sort((a, b) => counts[b] - counts[a]).slice(0, PALETTE.length);
    groups = common.sort((a, b) => values[a] - values[b] || order(levels[a], levels[b])).map((code, g) => {
      groupOf[code] = g;
      return { colour: PALETTE[g], name: levels[code] };
    });
  }
  const other = groups.push({ colour: "#8d96a5", name: "other" }) - 1, none = groups.push({ colour: "#d3d8df", name: "no value" }) - 1;
  const members = codes.map(code => (code < 0 ? none : groupOf[code] ?? other));
  for (const g of members) groups[g].count = (groups[g].count ?? 0) + 1;
  return { groups, members, range };
}

function keyTexts({ name, count }) {
  const tally = count.toLocaleString("en");
  return [shorten(name, KEY_LETTERS - tally.length), tally];
}

function legendWidth(title, { groups }) {
  const entries = groups.filter(group => group.name && group.count).map(group => keyTexts(group).join("  "));
  return Math.max(92, 22 + widest([shorten(title, KEY_LETTERS)], 700), 38 + widest(entries));
}

function drawLegend(plot, title, { groups, range }, redraw) {
  shape(plot.key(0, null, shorten(title, KEY_LETTERS)), "title", {}, title);
  let row = 1;
  if (range) {
    const x = plot.edge + 15, y = plot.top + 30;
    for (let g = 0; g < 64; g++) shape(plot.svg, "rect", { x, y: y + 2 * (63 - g), width: 12, height: 2.6, fill: groups[g].colour });
    range.forEach((v, end) => shape(plot.svg, "text", { x: x + 18, y: y + (end ? 9 : 128), fill: INK }, figure(v)));
    row = 9;
  }
  for (const group of groups.filter(group => group.name && group.count)) {
    const [name, count] = keyTexts(group), entry = plot.key(row++, group.colour, name);
    shape(entry.lastChild, "tspan", { dx: 6, fill: SOFT, "font-size": 11 }, count);
    shape(entry, "title", {}, group.name);
    fill(entry, null, { opacity: group.hidden ? 0.3 : 1, cursor: "pointer" }).onclick = () => {
      group.hidden = !group.hidden;
      redraw();
    };
  }
}

// drawPoints draws the samples in a scattered order, lest the last group in the file hide the others.
function drawPoints(plot, points) {
  const count = points.length, radius = Math.max(1.1, Math.min(5, 16 / count ** 0.24));
  for (let i = count - 1, seed = 1; i > 0; i--) {
    seed = (seed * 48271) % 2147483647;
    const j = seed % (i + 1);
    [points[i], points[j]] = [points[j], points[i]];
  }
  if (count <= MOST_CIRCLES) {
    const layer = shape(plot.svg, "g", { class: "points", "fill-opacity": 0.85, stroke: "#fff", "stroke-width": radius / 7 });
    for (const { x, y, colour } of points) shape(layer, "circle", { cx: x.toFixed(1), cy: y.toFixed(1), r: radius.toFixed(1), fill: colour });
    return;
  }
  const width = plot.edge - plot.left, height = plot.bottom - plot.top, canvas = html(null, "canvas", { width: 2 * width, height: 2 * height });
  const pen = canvas.getContext("2d", { willReadFrequently: true });
  pen.setTransform(2, 0, 0, 2, -2 * plot.left, -2 * plot.top);
  pen.globalAlpha = 0.7;
  for (const { x, y, colour } of points) {
    pen.fillStyle = colour;
    pen.fillRect(x - 0.8 * radius, y - 0.8 * radius, 1.6 * radius, 1.6 * radius);
  }
  shape(plot.svg, "image", { class: "points", x: plot.left, y: plot.top, width, height, href: canvas.toDataURL() });
}

// allowZoom calls zoom with the ranges of a dragged box, or with nothing after a double click.
function allowZoom(plot, zoom) {
  const { svg, X, Y } = plot;
  svg.ondblclick = event => event.target.closest(".key") || zoom();
  svg.onpointerdown = down => {
    const from = plot.pointer(down), drag = new AbortController();
    if (down.button !== 0 || from.x > plot.edge) return;
    const box = shape(svg, "path", { fill: NAVY, "fill-opacity": 0.1, stroke: NAVY });
    const end = event => {
      const to = plot.pointer(event);
      drag.abort();
      box.remove();
      if (event.type === "pointerup" && Math.abs(to.x - from.x) > 5 && Math.abs(to.y - from.y) > 5) {
        zoom([extent([from.x, to.x].map(X.invert), 0), extent([from.y, to.y].map(Y.invert), 0)]);
      }
    };
    addEventListener("pointermove", event => {
      const to = plot.pointer(event);
      box.setAttribute("d", `M${from.x} ${from.y}H${to.x}V${to.y}H${from.x}Z`);
    }, { signal: drag.signal });
    for (const type of ["pointerup", "pointercancel"]) addEventListener(type, end, { signal: drag.signal });
  };
}

function showSamples({ title, names, axes: stored, columns }) {
  const panel = addPanel("samples", title, "Point at a sample for its name. Drag to zoom, double-click to zoom out, and click a legend entry to hide it.");
  const axes = stored.map(decodeAxis);
  if (axes.length === 1) axes.unshift({ name: "sample", label: "sample, in the order of the input", values: names.map((_, i) => i + 1), finest: 1 });
  let view, colours;

  const zoom = ranges => {
    view = ranges;
    draw();
  };
  const recolour = () => {
    colours = colouring(columns[colourMenu.selectedIndex - 1] ?? { levels: [""], codes: names.map(() => 0) });
    draw();
  };
  const [xMenu, yMenu] = ["x", "y"].map((label, i) => panel.menu(label, axes.map(axis => axis.name), i, () => zoom()));
  const telling = columns.findIndex(({ levels }) => levels.length > 1 && levels.length <= Math.min(PALETTE.length, names.length - 1));
  const colourMenu = panel.menu("colour", ["none", ...columns.map(column => column.name)], telling + 1, recolour);
  xMenu.parentNode.hidden = yMenu.parentNode.hidden = stored.length === 1;
  colourMenu.parentNode.hidden = columns.length === 0;
  const search = panel.control(html(null, "input", { type: "search", placeholder: "Find a sample", "aria-label": "Find a sample" }));
  search.oninput = draw;
  recolour();

  function draw() {
    const x = axes[xMenu.selectedIndex], y = axes[yMenu.selectedIndex], column = columns[colourMenu.selectedIndex - 1];
    const plot = chart(panel, {
      width: 770, height: 500, right: column ? legendWidth(column.name, colours) : 14,
      x: { ...x, range: view?.[0] ?? extent(x.values) }, y: { ...y, range: view?.[1] ?? extent(y.values) },
    });
    const points = [];
    names.forEach((_, i) => {
      const { colour, hidden } = colours.groups[colours.members[i]], point = { i, colour, x: plot.X(x.values[i]), y: plot.Y(y.values[i]) };
      if (!hidden && point.x >= plot.left && point.x <= plot.edge && point.y >= plot.top && point.y <= plot.bottom) points.push(point);
    });
    drawPoints(plot, points);
    if (column) drawLegend(plot, column.name, colours, draw);

    const query = search.value.trim().toLowerCase();
    const found = query ? points.filter(({ i }) => names[i].toLowerCase().includes(query)).sort((a, b) => names[a.i].length - names[b.i].length) : [];
    for (const point of found.slice(0, MOST_LABELS)) {
      shape(plot.svg, "circle", { cx: point.x, cy: point.y, r: 7, fill: "none", stroke: INK, "stroke-width": 1.5 });
      shape(plot.svg, "text", { class: "found", x: point.x + 10, y: point.y + 4, fill: INK, ...HALO }, shorten(names[point.i], 24));
    }

    plot.hover(at => {
      const i = points[nearest(points.length, p => (points[p].x - at.x) ** 2 + (points[p].y - at.y) ** 2, 200)]?.i;
      if (i === undefined) return;
      const described = columns.filter((other, c) => (c < 8 || other === column) && other.codes[i] >= 0);
      return [
        names[i],
        ...[x, y].map(axis => `${axis.name}: ${figure(axis.values[i], axis.finest ? 12 : 4)}`),
        ...described.map(({ name, levels, codes }) => `${name}: ${levels[codes[i]]}`),
      ];
    });
    allowZoom(plot, zoom);
  }
}
