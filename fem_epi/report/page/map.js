// The view of a 2D run: coded pixels, clipped to the coast, under the borders.

/** A layer's codes, frame after frame. They are stored as differences. */
async function decode(layer) {
  const codes = await unpack(layer.codes);
  for (let k = 1; k < codes.length; k++) codes[k] += codes[k - 1];
  return codes;
}

function valueOf({ kind, low, high }, code) {
  const part = (code - 1) / 254;
  return kind === "density" ? low * (high / low) ** part : low + (high - low) * part;
}

const blankOf = (layer) => (layer.kind === "arrival" ? "not reached" : `< ${format(layer.low, 2)}`);

function colourKey(layer) {
  const left = 110, width = 500, colour = (code) => `rgb(${layer.colours.slice(3 * code, 3 * code + 3)})`;
  const label = (x, text) => svg("text", { x, y: 48, "text-anchor": "middle" }, text);
  const key = svg("svg", { viewBox: "0 0 640 52" });
  key.append(svg("text", { x: left, y: 12 }, layer.unit + (layer.kind === "density" ? ", logarithmic" : "")));
  for (let code = 1; code < 256; code++) {
    key.append(svg("rect", { x: left + ((code - 1) * width) / 255, y: 18, width: 3, height: 12, fill: colour(code) }));
  }
  for (const [position, text] of layer.ticks) {
    const x = left + position * width;
    key.append(svg("path", { d: `M${x} 30v5`, stroke: "#5f6b7a" }), label(x, text));
  }
  if (layer.kind !== "attack") {
    key.append(svg("rect", { x: 24, y: 18, width: 40, height: 12, fill: colour(0) }), label(44, blankOf(layer)));
  }
  return key;
}

async function makeView() {
  const { width, height, layers, times, probes, bar } = data.view;
  const canvas = byId("map"), pen = canvas.getContext("2d"), readout = byId("readout"), hint = readout.textContent;
  const land = [];
  (await unpack(data.view.land)).forEach((isLand, pixel) => isLand && land.push(pixel));
  await Promise.all(layers.map(async (layer) => {
    layer.codes = await decode(layer);
    layer.cumulative = layer.kind !== "density";
  }));
  const buffer = html("canvas", { width, height }), image = new ImageData(width, height);
  const shown = new Int16Array(width * height).fill(-1);
  // Paths are in tenths of a pixel of the grid.
  const coast = new Path2D(data.view.coast), regions = data.view.regions.map((path) => new Path2D(path));
  const borders = new Path2D(data.view.regions.join("") + data.view.seams);
  let current, zoom, offset;

  function paint(layer, frame) {
    const still = layer.kind === "arrival", start = still ? 0 : frame * land.length;
    const latest = still ? 1.5 + (254 * times[frame]) / layer.high : 255;
    land.forEach((pixel, k) => {
      const code = (shown[pixel] = layer.codes[start + k] <= latest ? layer.codes[start + k] : 0);
      for (let channel = 0; channel < 3; channel++) image.data[4 * pixel + channel] = layer.colours[3 * code + channel];
      image.data[4 * pixel + 3] = 255;
    });
    buffer.getContext("2d").putImageData(image, 0, 0);
  }

  function draw() {
    const room = canvas.clientWidth, ratio = devicePixelRatio;
    zoom = Math.min(room / width, 560 / height);
    offset = (room - zoom * width) / 2;
    const foot = zoom * height + 24;
    [canvas.width, canvas.height] = [room * ratio, (foot + 4) * ratio];
    pen.setTransform((ratio * zoom) / 10, 0, 0, (ratio * zoom) / 10, ratio * offset, 0);
    pen.lineJoin = "round";
    pen.save();
    pen.clip(coast, "evenodd");
    pen.drawImage(buffer, 0, 0, 10 * width, 10 * height);
    // A pale casing keeps the borders visible on the darkest colours.
    [pen.strokeStyle, pen.lineWidth] = ["#ffffff55", 20 / zoom];
    pen.stroke(borders);
    [pen.strokeStyle, pen.lineWidth] = ["#1f293388", 6 / zoom];
    pen.stroke(borders);
    pen.restore();
    [pen.strokeStyle, pen.lineWidth] = ["#1f2933", 9 / zoom];
    pen.stroke(coast);

    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    [pen.font, pen.fillStyle, pen.lineWidth] = ["12px system-ui, sans-serif", "#1f2933", 1.5];
    pen.stroke(new Path2D(`M2 ${foot - 6}v6h${bar[0] * zoom}v-6`));
    pen.fillText(bar[1], 10 + bar[0] * zoom, foot);
    for (const [name, column, row] of probes) {
      const x = offset + zoom * column, y = zoom * row, side = x < 0.8 * room ? 1 : -1, ring = new Path2D();
      // A dot would hide the town that it marks.
      ring.arc(x, y, 7, 0, 2 * Math.PI);
      [pen.strokeStyle, pen.lineWidth] = ["#1f2933", 1];
      pen.stroke(ring);
      [pen.strokeStyle, pen.lineWidth] = ["white", 3];
      pen.textAlign = side > 0 ? "left" : "right";
      pen.strokeText(name, x + 11 * side, y + 4);
      pen.fillText(name, x + 11 * side, y + 4);
    }
  }

  function describe({ offsetX, offsetY }) {
    const x = (offsetX - offset) / zoom, y = offsetY / zoom, plain = buffer.getContext("2d");
    const holds = (path) => plain.isPointInPath(path, 10 * x, 10 * y, "evenodd");
    const code = holds(coast) ? shown[Math.floor(y) * width + Math.floor(x)] : -1;
    if (!(code >= 0)) return hint;
    const value = valueOf(current, code), region = data.regions[regions.findIndex(holds)];
    const text = {
      density: `about ${format(Number(value.toPrecision(2)))} ${data.units.density || ""}`,
      arrival: `about ${data.units.time} ${format(value)}`,
      attack: `about ${format(100 * value, 2)}%`,
    }[current.kind];
    return (region === undefined ? "" : `${region}: `) + (code ? text : blankOf(current));
  }

  function show(layer, frame) {
    if (layer !== current) byId("key").replaceChildren(colourKey(layer));
    current = layer;
    readout.textContent = hint;
    paint(layer, frame);
    draw();
  }

  canvas.addEventListener("pointermove", (event) => (readout.textContent = describe(event)));
  addEventListener("resize", draw);
  return { layers, first: data.view.first, show };
}
