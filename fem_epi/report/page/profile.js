// The view of a 1D run: profiles along x.

async function makeView() {
  const { x, names, times } = data.view, count = data.compartments.length;
  const all = new Float32Array((await unpack(data.view.values)).buffer);
  const field = (k, frame) => all.subarray((frame * names.length + k) * x.length).subarray(0, x.length);
  const density = data.units.density || "Density";
  const layers = [
    { name: "All compartments", title: density, fields: data.compartments.map((_, k) => k) },
    ...data.compartments.map((name, k) => ({ name, title: density, fields: [k] })),
  ];
  if (names.length > count) {
    layers.push(
      { name: `Arrival ${data.units.time}`, title: `Arrival ${data.units.time}`, fields: [count], cumulative: true },
      { name: "Attack rate", title: "Infections per head of the initial population", fields: [count + 1], cumulative: true },
    );
  }

  function show(layer, frame) {
    // One axis for all frames, so that growth shows as growth.
    layer.range ??= extent(layer.fields.flatMap((k) => times.map((_, each) => field(k, each))));
    const series = layer.fields.map((k) => ({
      name: k < count ? names[k] : layer.name, colour: k < count ? data.colours[k] : "#1f2933", values: field(k, frame),
    }));
    const { title, range } = layer;
    byId("profile").replaceChildren(chart({ title, x, label: "x", series, range, width: 680, height: 520 }));
  }

  return { layers, first: 0, show };
}
