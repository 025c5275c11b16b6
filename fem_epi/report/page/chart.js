// Line charts, as SVG.

function roundTicks(low, high) {
  const rough = (high - low) / 6, power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].find((factor) => factor * power >= rough) * power, first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, k) => (first + k) * step || 0);
}

/** The least and the greatest finite value of some arrays, with zero between them. */
function extent(arrays) {
  let low = 0, high = 0;
  for (const array of arrays) {
    for (const value of array) if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return [low, high > 1e-300 ? high : 1];
}

/** A chart of `series`, each {name, colour, values}. Its `mark(x)` puts a cursor there and reads the values off. */
function chart({ title, x, label, series, log, range, width = 460, height = 170 }) {
  const left = 56, right = width - 16, top = 8, bottom = height - 34;
  let [low, high] = range ?? extent(series.map((line) => line.values));
  let ticks;
  if (log) {
    const least = series.flatMap((line) => [...line.values]).reduce((a, v) => (v > 0 && v < a ? v : a), high);
    high = Math.ceil(Math.log10(high));
    low = Math.min(high - 1, Math.max(high - 8, Math.floor(Math.log10(least))));
    ticks = roundTicks(low, high).filter(Number.isInteger).map((power) => 10 ** power);
  } else {
    high *= 1.05;
    ticks = roundTicks(low, high);
  }
  const start = x[0], end = x.at(-1) > start ? x.at(-1) : start + 1;
  const across = (value) => left + ((right - left) * (value - start)) / (end - start);
  const up = (value) => bottom - ((bottom - top) * ((log ? Math.log10(value) : value) - low)) / (high - low);
  const short = (value) =>
    ticks.at(-1) >= 1e4 && value >= 1e3 && value < 1e12 ? value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 }) : format(value);

  const plot = svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title });
  for (const tick of ticks) {
    plot.append(
      svg("line", { x1: left, x2: right, y1: up(tick), y2: up(tick), stroke: "#e6e9ed" }),
      svg("text", { x: left - 6, y: up(tick) + 4, "text-anchor": "end" }, short(tick)),
    );
  }
  for (const tick of roundTicks(start, end)) {
    plot.append(svg("text", { x: across(tick), y: bottom + 16, "text-anchor": "middle" }, format(tick, 6)));
  }
  plot.append(svg("text", { x: (left + right) / 2, y: height - 3, "text-anchor": "middle" }, label));
  for (const { colour, values } of series) {
    let path = "", pen = "M";
    values.forEach((value, k) => {
      const y = up(value), visible = Number.isFinite(y) && y <= bottom + 0.5;
      if (visible) path += `${pen}${across(x[k]).toFixed(1)} ${y.toFixed(1)}`;
      pen = visible ? "L" : "M";
    });
    plot.append(svg("path", { d: path, fill: "none", stroke: colour, "stroke-width": 2, "stroke-linejoin": "round" }));
  }

  const cursor = plot.appendChild(svg("path", { stroke: "#1f2933", "stroke-dasharray": "3 3" }));
  const readings = series.map(() => html("b"));
  const entries = series.map(({ name, colour }, k) =>
    html("span", {}, html("i", { style: `background: ${colour}` }), name, " ", readings[k]));
  const node = html("div", {}, html("h3", {}, title), html("div", { class: "legend" }, ...entries), plot);
  node.mark = (at) => {
    const nearest = x.reduce((best, value, k) => (Math.abs(value - at) < Math.abs(x[best] - at) ? k : best), 0);
    cursor.setAttribute("d", `M${across(at)} ${top}V${bottom}`);
    series.forEach(({ values }, k) => (readings[k].textContent = format(values[nearest])));
  };
  return node;
}
