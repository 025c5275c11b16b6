"""Ebola across Guinea, with and without quarantine and vaccination by prefecture. An illustration, not a forecast."""

import numpy as np
from common import panels, save, table
from matplotlib.colors import LogNorm

import fem_epi

START = 120
FOREST = ["Guéckédou", "Macenta", "Kissidougou", "Nzérékoré", "Kérouané", "Faranah", "Beyla", "Lola", "Yomou"]

# R0, the incubation period, the serial interval and the case fatality are the WHO Ebola Response Team's (2014).
# The rest is chosen: convalescents infect nobody, and quarantine leaves the chance of dying as it is.
unchecked = fem_epi.demo("guinea").replace(
    {
        "model": {"preset": "ebola"},
        "parameters": {
            "ending": "1 / (15.3 - 11.4)",
            "infection": "1.71 * ending",
            "onset": "1 / 11.4",
            "fatality": "0.708 * ending",
            "convalescence": "0.292 * ending",
            "quarantine_fatality": "fatality",
            "discharge": "convalescence",
            "recovery": "1 / 30",
            **dict.fromkeys(["carrier_infection", "quarantine", "vaccination", "waning", "birth", "mortality"], 0),
        },
        "movement.migration": {"kernel": "tent", "radius": 300, "rate": 2e-4},
        "time.end": 360,
    }
)


def in_the_forest(rate: float) -> dict[str, object]:
    """A rate that starts on the same day in each prefecture near the first cases."""
    return {"regions": {name: {"steps": [[0, 0], [START, rate]]} for name in FOREST}, "default": 0}


quarantine, vaccination = {"parameters.quarantine": in_the_forest(0.2)}, {"parameters.vaccination": in_the_forest(0.01)}
responses = {"No response": {}, "Vaccination": vaccination, "Quarantine": quarantine, "Both": quarantine | vaccination}
results = {name: fem_epi.run(unchecked.replace(changes)) for name, changes in responses.items()}

figure, (curves, *maps) = panels(1, 3)
for name, result in results.items():
    curves.semilogy(result.times[1:], np.diff(result.totals["infections"]) / np.diff(result.times), label=name)
curves.axvline(START, color="0.6", linestyle=":")
curves.set(title="New infections a day", xlabel="day")
curves.legend()
for panel, name in zip(maps, ("No response", "Both"), strict=True):
    grid = results[name].to_pyvista()
    shares = np.maximum(grid["attack_rate"], 1e-9)
    image = panel.tripcolor(
        *grid.points.T[:2], grid.cells.reshape(-1, 4)[:, 1:], shares, norm=LogNorm(1e-5, 1), cmap="magma_r"
    )
    panel.set(title=f"{name}: share infected by day 360", aspect="equal", xlabel="km")
figure.colorbar(image, ax=maps, shrink=0.8)
table(
    f"Guinea on day 360, with a response from day {START}",
    ("Response", "Infections", "Deaths"),
    [
        (name, *(f"{result.totals[flow][-1]:,.0f}" for flow in ("infections", "deaths")))
        for name, result in results.items()
    ],
)
save(figure, "ebola_interventions")
