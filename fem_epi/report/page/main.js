// The controls, the curves and the table.

/** The infected and the flows have axes of their own, where the susceptible cannot flatten them. */
function curveCharts(log) {
  const { compartments, infected, flows, times, totals, units } = data;
  const lines = compartments.map((name, k) => ({ name, colour: data.colours[k], values: totals[k] }));
  const ill = lines.filter(({ name }) => infected.includes(name));
  if (ill.length > 1) {
    const values = times.map((_, k) => ill.reduce((sum, line) => sum + line.values[k], 0));
    ill.push({ name: "all", colour: "#1f2933", values });
  }
  const rates = flows.map((name, k) => {
    const total = totals[compartments.length + k];
    const values = times.map((t, i) => (total[i] - total[i - 1]) / (t - times[i - 1]));
    return { name, colour: data.colours[compartments.length + k], values };
  });
  const panels = [["Infected", ill], [`New per ${units.time}`, rates], ["All compartments", lines]];
  return panels
    .filter(([, series]) => series.length)
    .map(([title, series]) => chart({ title, x: times, label: units.time, series, log }));
}

async function startViewer() {
  const view = await makeView(), { times, start } = data.view;
  const [slider, choice, play, log] = ["time", "layer", "play", "log"].map(byId);
  let charts, timer;

  function update() {
    const frame = slider.valueAsNumber;
    byId("now").textContent = `${data.units.time} ${format(times[frame], 5)}`;
    view.show(view.layers[choice.selectedIndex], frame);
    for (const each of charts) each.mark(times[frame]);
  }

  function redraw() {
    charts = curveCharts(log.checked);
    byId("curves").replaceChildren(...charts);
    update();
  }

  function pause() {
    timer = clearInterval(timer);
    play.textContent = "Play";
  }

  play.addEventListener("click", () => {
    if (timer) return pause();
    if (slider.value === slider.max) slider.value = 0;
    play.textContent = "Pause";
    update();
    timer = setInterval(() => {
      slider.stepUp();
      update();
      if (slider.value === slider.max) pause();
    }, Math.min(400, 8000 / times.length));
  });
  choice.addEventListener("change", () => {
    if (view.layers[choice.selectedIndex].cumulative && !timer) slider.value = slider.max;
    update();
  });
  slider.addEventListener("input", update);
  log.addEventListener("change", redraw);
  choice.append(...view.layers.map(({ name }) => html("option", {}, name)));
  choice.selectedIndex = view.first;
  slider.value = start;
  redraw();
}

function makeSortable(table) {
  const headings = [...table.tHead.rows[0].cells], body = table.tBodies[0];
  headings.forEach((heading, column) => heading.addEventListener("click", () => {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of headings) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const compare = (a, b) => {
      if (!column) return sign * a.textContent.localeCompare(b.textContent, undefined, { numeric: true });
      // A cell with no value goes last either way.
      const [first, second] = [a.dataset.value, b.dataset.value];
      return !first - !second || sign * (first - second);
    };
    body.append(...[...body.rows].sort((a, b) => compare(a.cells[column], b.cells[column])));
  }));
}

if (byId("regions")) makeSortable(byId("regions"));
const ready = data && startViewer();
