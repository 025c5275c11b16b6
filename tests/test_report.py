"""The page, as a browser shows it, and the pictures."""

import io
import json
import logging
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import fem_epi
from fem_epi.report import pictures, views
from fem_epi.report.curves import curves_figure
from fem_epi.report.document import build_page
from fem_epi.report.lines import map_lines
from fem_epi.report.raster import Raster
from fem_epi.report.saved import load_run
from fem_epi.report.scales import density_scale
from fem_epi.report.vtu import read_arrays, read_mesh

NAMES = ["<b>", "</script><img src=x>", "=1+1", "Πέλλα $x^$ é"]
TITLE = "</title><b>$x^$ Ελλάδα"
MAPS = {"map.png", "arrival.png", "attack_rate.png", "epidemic.gif"}
FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
FLAGS += " --disable-component-update --disable-sync --remote-debugging-pipe"


def simulate(folder, **sections):
    defaults = {
        "model": {"preset": "sir"},
        "parameters": {"recovery": 0.2},
        "movement": {"diffusion": 0.01},
        "initial": {"S": 1, "I": "0.1 * exp(-40 * x * x)"},
        "time": {"end": 8},
        "output": {"every": 2},
    }
    fem_epi.run(fem_epi.Scenario(**defaults | sections), folder, report=False)
    return folder


@pytest.fixture(scope="module")
def country(tmp_path_factory):
    """Four districts in a row, with an outbreak in the westernmost."""
    folder = tmp_path_factory.mktemp("country")
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [[[k, 0], [k + 1, 0], [k + 1, 2], [k, 2], [k, 0]]]},
        }
        for k, name in enumerate(NAMES)
    ]
    (folder / "land.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    run = simulate(
        folder / "run",
        title=TITLE,
        domain={"outline": folder / "land.geojson", "resolution": 15, "regions": "name"},
        model={"preset": "seir", "incidence": "frequency"},
        parameters={"infection": 0.6, "onset": 0.3, "recovery": 0.15},
        movement={"diffusion": 10},
        initial={"population": 50, "outbreaks": [{"at": [0.4, 1.6], "count": 20, "radius": 20}]},
        time={"end": 100},
        output={"every": 10, "probes": {NAMES[1]: [3.5, 0.2]}},
    )
    fem_epi.write_report(run)
    return run


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("line"), domain={"interval": [0, 2], "cells": 40})


class Browser:
    """Chromium, driven through the DevTools protocol on a pair of pipes."""

    def __init__(self, process):
        self._process, self._count, self._session, self.events = process, 0, {}, []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = {"sessionId": self.call("Target.attachToTarget", **target, flatten=True)["sessionId"]}
        for domain in ("Page", "Network", "Runtime", "Log"):
            self.call(f"{domain}.enable")

    def call(self, method, **params):
        self._count += 1
        request = {"id": self._count, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        self._process.stdin.flush()
        while (message := self._receive()).get("id") != self._count:
            pass
        return message["result"]

    def open(self, page):
        self.events.clear()
        self.call("Page.navigate", url=page.as_uri())
        while not self.seen("Page.loadEventFired"):
            self._receive()
        self.evaluate("ready")

    def evaluate(self, script):
        answer = self.call("Runtime.evaluate", expression=script, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        assert not self.seen("Runtime.exceptionThrown")
        return answer["result"].get("value")

    def set(self, control, value):
        self.evaluate(f"byId('{control}').value = {json.dumps(value)}")
        self.evaluate(f"['input', 'change'].forEach((kind) => byId('{control}').dispatchEvent(new Event(kind)))")

    def texts(self, selector):
        return self.evaluate(f"[...document.querySelectorAll({json.dumps(selector)})].map((e) => e.textContent)")

    def seen(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def _receive(self):
        text = bytearray()
        while (byte := self._process.stdout.read(1)) != b"\0":
            assert byte, "Chromium stopped"
            text += byte
        self.events.append(json.loads(text))
        return self.events[-1]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not shutil.which("chromium"):
        pytest.skip("chromium is not installed")
    flags = [*FLAGS.split(), f"--user-data-dir={tmp_path_factory.mktemp('profile')}"]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    # Chromium reads commands from descriptor 3 and answers on 4.
    command = ["sh", "-c", 'exec chromium "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", *flags]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield Browser(process)
        finally:
            process.terminate()


def test_slider_and_choice_change_the_map(browser, country):
    browser.open(country / "report.html")
    layers = browser.texts("#layer option")
    assert layers == ["Infected (E + I)", "S", "E", "I", "R", "Arrival day", "Attack rate"]
    shown = set()
    for layer in layers:
        browser.set("layer", layer)
        for frame in (3, 8):
            browser.set("time", frame)
            assert browser.texts("#now") == [f"day {10 * frame}"]
            shown.add(
                browser.evaluate("byId('map').toDataURL().split('').reduce((h, c) => h * 31 + c.charCodeAt() | 0, 0)")
            )
    assert len(shown) == 2 * len(layers)


def test_the_map_shows_the_outbreak_where_it_is(browser, country):
    browser.open(country / "report.html")
    browser.set("time", 0)

    def read(across, down):
        return browser.evaluate(
            f"""{{
            const map = byId('map'), box = map.getBoundingClientRect();
            const at = {{ clientX: box.x + {across} * box.width, clientY: box.y + {down} * box.height }};
            map.dispatchEvent(new PointerEvent('pointermove', at));
            byId('readout').textContent }}"""
        )

    region, value = read(0.11, 0.19).split(": about ")
    assert region == NAMES[0]
    peak = read_arrays(load_run(country).frames[0], ["I"])[0].max()
    assert peak / 3 < float(value.split()[0]) < 1.1 * peak
    assert read(0.9, 0.7).startswith(f"{NAMES[3]}: <")


def test_play_runs_to_the_end(browser, country):
    browser.open(country / "report.html")
    browser.set("time", 9)
    browser.evaluate("byId('play').click()")
    browser.evaluate("new Promise((done) => setInterval(() => byId('play').textContent == 'Play' && done(), 20))")
    assert browser.texts("#now") == ["day 100"]


def test_names_stay_text_and_nothing_is_fetched(browser, country):
    browser.open(country / "report.html")
    assert sorted(browser.texts("#regions tbody th")) == sorted(NAMES)
    assert browser.texts("h1, head title") == [TITLE, TITLE]
    assert browser.texts("img, h1 *, #regions b, pre *") == []
    requests = {event["request"]["url"] for event in browser.seen("Network.requestWillBeSent")}
    assert {url for url in requests if not url.startswith("data:")} == {(country / "report.html").as_uri()}
    assert browser.seen("Log.entryAdded") == []


def test_regions_sort_by_arrival(browser, country):
    browser.open(country / "report.html")
    for expected in (NAMES, NAMES[::-1]):
        browser.evaluate("document.querySelectorAll('#regions thead button')[2].click()")
        assert browser.texts("#regions tbody th") == expected


def test_a_line_has_profiles(browser, line):
    browser.open(fem_epi.write_report(line))
    shown = set()
    for layer, frame in (("I", 0), ("I", 3), ("S", 3), ("Arrival day", 4)):
        browser.set("layer", layer)
        browser.set("time", frame)
        shown.add(browser.evaluate("document.querySelector('#profile path').getAttribute('d')"))
    assert len(shown) == 4
    browser.evaluate("byId('log').click()")
    assert "NaN" not in browser.evaluate("byId('curves').innerHTML + byId('profile').innerHTML")


def test_a_line_loads_no_heavy_library_and_draws_no_picture(line):
    script = "import sys, fem_epi; fem_epi.write_report(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script, line], capture_output=True, text=True, check=True).stdout
    assert not {"mpi4py", "petsc4py", "dolfinx", "numba", "matplotlib", "pyvista"} & set(loaded.split())
    assert [path.name for pattern in ("*.html", "*.png", "*.gif") for path in line.glob(pattern)] == ["report.html"]


def test_a_model_without_infection(browser, tmp_path):
    model = {"compartments": ["A", "B"], "flows": [{"from": "A", "to": "B", "rate": 0.1}]}
    domain = {"rectangle": [[0, 0], [2, 1]], "cells": [8, 4]}
    simulate(tmp_path, domain=domain, model=model, parameters={}, initial={"A": "1 + x"})
    browser.open(fem_epi.write_report(tmp_path))
    assert browser.texts("#layer option") == ["A", "B"]
    assert {path.name for path in tmp_path.glob("*.png")} <= {"curves.png", "map.png"}


def test_pictures(country):
    assert Image.open(country / "curves.png").width > 1000
    if not (country / "map.png").exists():
        probe = "import pyvista; pyvista.Plotter(off_screen=True).show()"
        assert subprocess.run([sys.executable, "-c", probe], capture_output=True).returncode
        pytest.skip("VTK cannot render here")
    assert {path.name for path in country.iterdir()} >= MAPS
    assert not list(country.glob("*.part"))
    with Image.open(country / "epidemic.gif") as film:
        assert film.n_frames == 11
        # At the start the outbreak, in the north-west, is all that has colour above the keys.
        rows, columns = np.nonzero(np.ptp(np.asarray(film.convert("RGB"))[:-100], axis=2) > 60)
        assert columns.mean() == pytest.approx(28 + 0.1 * 844, abs=10)
        assert rows.mean() == pytest.approx(92 + 0.2 * 422, abs=10)


@pytest.mark.parametrize("failure", ["os.abort()", "time.sleep(60)"])
def test_a_failure_to_render_is_one_warning(failure, tmp_path, monkeypatch, caplog, capfd):
    folder = simulate(tmp_path / "run", domain={"rectangle": [[0, 0], [1, 1]], "cells": [4, 4]})
    (tmp_path / "pyvista.py").write_text(f"import os, time; os.write(2, b'noise'); {failure}")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(pictures, "_SECONDS", 1)
    caplog.clear()
    assert fem_epi.write_report(folder).stat().st_size > 10_000
    (warning,) = (record for record in caplog.records if record.levelno >= logging.WARNING)
    assert "libosmesa6" in warning.getMessage()
    assert "noise" not in capfd.readouterr().err
    assert not MAPS & {path.name for path in folder.iterdir()}


def test_the_page_is_bounded_for_a_rough_field_and_many_frames(tmp_path):
    rough = "1.0001 + sin(1e4 * x * y + 777 * x)"
    domain = {"rectangle": [[0, 0], [1, 1]], "cells": [70, 70]}
    sections = {"movement": {}, "initial": {"S": rough, "I": f"0.1 * ({rough})**4"}, "output": {"every": 0.08}}
    run = load_run(simulate(tmp_path, domain=domain, **sections))
    page = build_page(run)
    times = json.loads(page.split('type="application/json">')[1].split("</script>")[0])["view"]["times"]
    assert len(page.encode()) < 7e6
    assert 10 < len(times) < 80 < len(run.times)
    assert {0, run.times[run.peak], 8} <= set(times)


def test_long_borders_are_coarsened():
    raster = Raster(np.array([[0.0, 0], [1, 0], [0, 1]]), np.array([[0, 1, 2]]), 60_000)
    x = np.linspace(0, 1, 400_000)
    (path,) = views._paths(raster, [[np.column_stack([x, 0.5 + 0.2 * np.sin(600 * x)])]])
    assert 10_000 < len(path) < 600_000


def test_the_raster_reproduces_a_linear_field(country):
    points, cells = read_mesh(load_run(country).frames[0], 2)
    raster = Raster(points, cells, 5000)
    sampled = np.zeros(raster.land.shape)
    sampled[raster.land] = raster.sample(raster.to_pixels(points) @ [1, 3])
    row, column = np.indices(sampled.shape) + 0.5
    assert sampled[4:-4, 4:-4] == pytest.approx((column + 3 * row)[4:-4, 4:-4], rel=1e-5)


def test_borders_come_from_the_region_field_when_there_is_no_file(country, tmp_path):
    run = load_run(shutil.copytree(country, tmp_path / "run", ignore=shutil.ignore_patterns("borders.json")))
    lines = map_lines(run, *read_mesh(run.frames[0], 2))
    assert len(lines.coast) == 1
    assert set((np.concatenate(lines.seams)[:, 0] / 111).round()) == {-1, 0, 1}


def test_a_small_outbreak_shows_beside_a_large_city():
    frames = np.array([[1e-3, 0], [0, 1e4]])
    codes = density_scale(frames, {"projection": "laea"}).codes(frames)
    assert codes[0, 0] > 40
    assert codes[:, 1].tolist() == [0, 255]


def test_curves_give_the_infected_their_own_axis():
    totals = {"S": np.full(3, 1e7), "$x^$": np.array([1.0, 20, 5])}
    summary = {"compartments": list(totals), "infected": ["$x^$"], "flows": [], "title": TITLE, "projection": None}
    figure = curves_figure(np.arange(3.0), totals, summary | {"units": {"time": "$y^$"}})
    figure.savefig(io.BytesIO())
    assert 20 <= figure.axes[1].get_ylim()[1] < 25


@pytest.mark.parametrize("status", ["running", "interrupted", "violated", "failed"])
@pytest.mark.parametrize(("rows", "frames"), [(5, 4), (2, 1), (0, 0)])
def test_a_partial_run_says_so(browser, line, tmp_path, status, rows, frames):
    folder = shutil.copytree(line, tmp_path / "run")
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps(summary | {"status": status}))
    kept = (folder / "totals.csv").read_text().splitlines()[: rows + 1]
    (folder / "totals.csv").write_text("\n".join(kept)[:-25])
    browser.open(fem_epi.write_report(folder))
    assert f"did not finish (status: {status})" in browser.texts("#status")[0]
    assert browser.evaluate("data ? data.view.times.length : 0") == frames


@pytest.mark.parametrize("name", ["summary.json", "totals.csv", "fields.pvd", "frames/frame_00002.vtu"])
@pytest.mark.parametrize("damage", [Path.unlink, lambda path: os.truncate(path, path.stat().st_size // 2)])
def test_a_damaged_folder_is_bad_input(line, tmp_path, name, damage):
    folder = shutil.copytree(line, tmp_path / "run")
    damage(folder / name)
    with pytest.raises(fem_epi.InputError, match=name):
        fem_epi.write_report(folder)


def test_another_programs_folder_is_left_alone(tmp_path):
    (tmp_path / "summary.json").write_text("[1, 2]")
    with pytest.raises(fem_epi.InputError, match="not written by fem-epi"):
        fem_epi.write_report(tmp_path)
    assert len(list(tmp_path.iterdir())) == 1
