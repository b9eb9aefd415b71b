// The other plots, and the order of them all.

const DASHED = { "stroke-width": 1, "stroke-dasharray": "4 4" };
const HALF = 580, WHOLE = innerWidth < 800 ? HALF : 1200; // widths of a plot that shares a row, and that has one

function showWeights({ title, quantity, bars, rankings }) {
  const panel = addPanel("weights", title);
  const menu = rankings[0].name ? panel.menu("of", rankings.map(ranking => ranking.name), 0, draw) : { selectedIndex: 0 };
  draw();

  const { features, values } = rankings[0];
  if (features.length > bars) {
    const details = html(panel.section, "details");
    html(details, "summary", {}, `List ${features.length.toLocaleString("en")} features`);
    const table = html(html(details, "div", { class: "list" }), "table");
    features.forEach((feature, j) => html(table, "tr").append(html(null, "td", {}, feature), html(null, "td", {}, figure(values[j]))));
  }

  function draw() {
    const { name, nonzeros, features, values: all } = rankings[menu.selectedIndex], values = all.slice(0, bars);
    const labels = features.slice(0, bars).map(feature => shorten(feature, 20));
    const plot = chart(panel, {
      width: 390, height: 52 + 22.4 * Math.max(values.length, 4), left: 16 + Math.max(28, widest(labels)),
      x: { label: name ? `${quantity} on ${name}` : quantity, range: extent([0, ...values]) },
      y: { range: [Math.max(values.length, 4) - 0.3, -0.7], marks: [] },
    });
    const { svg, X, Y } = plot;
    values.forEach((value, j) => {
      shape(svg, "rect", { class: "weight", x: X(Math.min(0, value)), y: Y(j) - 7, width: Math.abs(X(value) - X(0)), height: 14, rx: 2, fill: value > 0 ? NAVY : MIST });
      shape(svg, "text", { x: plot.left - 7, y: Y(j) + 4, "text-anchor": "end", fill: INK }, labels[j]);
    });
    plot.hover(at => {
      const j = Math.round(Y.invert(at.y));
      return values[j] && [features[j], `${quantity}: ${figure(values[j])}`];
    });
    const count = nonzeros.toLocaleString("en");
    panel.caption.textContent = nonzeros > values.length ? `The ${values.length} largest of ${count} nonzero ${quantity}s.` : `Nonzero ${quantity}s: ${count}.`;
  }
}

function showScree({ variances, ratios, cumulative }) {
  const panel = addPanel("scree", "Variance explained", "Each component's share of the total variance, and the running sum.");
  const places = ratios.map((_, c) => c + 1);
  const plot = chart(panel, {
    width: data.trace ? HALF : WHOLE,
    x: { label: "component", range: [0.4, places.length + 0.6], finest: 1 },
    y: { label: "share of variance", range: [0, extent([0, ...cumulative], 0.08)[1]], format: v => figure(100 * v) + "%" },
  });
  const { svg, X, Y } = plot, width = Math.min(56, 0.7 * (X(1) - X(0)));
  plot.line(places, cumulative, MIST);
  places.forEach((place, c) => {
    shape(svg, "rect", { class: "share", x: X(place) - width / 2, y: Y(ratios[c]), width, height: Math.max(0, Y(0) - Y(ratios[c])), rx: 2, fill: NAVY });
    if (width > 8 && c > 0) shape(svg, "circle", { cx: X(place), cy: Y(cumulative[c]), r: 4, fill: MIST, stroke: "#fff" });
    if (width > 28) shape(svg, "text", { x: X(place), y: Y(ratios[c]) - 7, "text-anchor": "middle", "font-size": 11, ...HALO }, percent(ratios[c]));
  });
  plot.hover(at => {
    const c = Math.round(X.invert(at.x)) - 1;
    return places[c] && [`PC${c + 1}`, `variance: ${figure(variances[c], 6)}`, `share: ${percent(ratios[c])}`, `running sum: ${percent(cumulative[c])}`];
  });
}

function showPath({ loss, chosen, lambdas, errors, spreads, nonzeros, courses }) {
  const logs = lambdas.map(log10), x = logAxis("λ, falling", extent(logs, 0.03).reverse());
  const step = (plot, at) => nearest(logs.length, i => Math.abs(plot.X(logs[i]) - at.x));
  const start = (panel, y, right) => {
    const plot = chart(panel, { x, y, right });
    plot.line([log10(chosen), log10(chosen)], y.range, INK, DASHED);
    return plot;
  };

  const band = errors.map((error, i) => (error === null ? [] : [error - spreads[i], error + spreads[i]]));
  const curve = start(
    addPanel("validation", "Cross-validation", `Mean held-out loss, with one standard error. The dashed line is the chosen λ, ${figure(chosen)}.`),
    { label: `held-out ${loss} loss`, range: extent(band.flat()) });
  band.forEach((ends, i) => curve.line([logs[i], logs[i]], ends, FAINT, { "stroke-width": 1.5 }));
  curve.line(logs, errors, NAVY, { class: "curve" });
  curve.hover(at => {
    const i = step(curve, at);
    return [`λ = ${figure(lambdas[i])}`, `loss: ${figure(errors[i])} ± ${figure(spreads[i], 2)}`, `features: ${nonzeros[i]}`];
  });

  const labels = courses.slice(0, 10).map(course => shorten(course.feature, 14)), named = labels.length;
  const path = start(
    addPanel("path", "Coefficient path", `The ${courses.length} features with the largest coefficients, as the penalty relaxes.`),
    { label: "coefficient", range: extent([0, ...courses.flatMap(course => course.values)]) }, 38 + widest(labels));
  for (const [c, { values }] of [...courses.entries()].reverse()) {
    path.line(logs, values, c < named ? PALETTE[c] : FAINT, { class: "course", "stroke-width": c < named ? 1.8 : 1 });
    if (c < named) path.key(c, PALETTE[c], labels[c]);
  }
  path.hover(at => {
    const i = step(path, at), course = courses[nearest(courses.length, c => Math.abs(path.Y(courses[c].values[i]) - at.y), 12)];
    return course && [course.feature, `coefficient: ${figure(course.values[i])}`, `λ = ${figure(lambdas[i])}`];
  });
}

function showTrace({ tolerance, iterations, exchanges, stationarity, disagreement }) {
  const panel = addPanel("trace", "Convergence", "The tolerance bounds stationarity. Disagreement is how far the agents stray from their mean." +
    (data.path ? " The fits that only rank λ stop sooner than the last." : ""));
  // A logarithmic axis has no 0, and a curve that vanished there would seem never to have converged.
  const sizes = [...stationarity, ...disagreement], floor = sizes.reduce((least, x) => (x > 0 ? Math.min(least, x) : least), Math.min(1e-16, tolerance > 0 ? tolerance : 1));
  if (sizes.includes(0)) panel.caption.append(` An exact 0 is drawn at ${figure(floor, 1)}.`);
  const series = Object.entries({ stationarity, disagreement }).map(([name, values]) => [name, values.map(x => log10(x === 0 ? floor : x))]);
  const x = { label: "exchanges per agent", range: extent([0, ...exchanges], 0.03), finest: 1 };
  const plot = chart(panel, {
    width: data.scree ? HALF : WHOLE, right: 118, x,
    y: logAxis("size", extent([log10(tolerance), ...series.flatMap(([, logs]) => logs)])),
  });
  series.forEach(([name, logs], s) => {
    plot.line(exchanges, logs, [NAVY, MIST][s], { class: "curve" });
    plot.key(s, [NAVY, MIST][s], name);
  });
  if (tolerance > 0) {
    plot.line(x.range, [log10(tolerance), log10(tolerance)], INK, DASHED);
    shape(plot.svg, "text", { x: plot.left + 6, y: plot.Y(log10(tolerance)) - 5, "font-size": 11, ...HALO }, "tolerance");
  }
  plot.hover(at => {
    const i = nearest(exchanges.length, i => Math.abs(plot.X(exchanges[i]) - at.x));
    return [`Iteration ${iterations[i]}`, `stationarity: ${figure(stationarity[i], 3)}`, `disagreement: ${figure(disagreement[i], 3)}`];
  });
}

for (const [part, show] of Object.entries({ path: showPath, samples: showSamples, weights: showWeights, scree: showScree, trace: showTrace })) {
  if (data[part]) show(data[part]);
}
