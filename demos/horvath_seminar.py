"""Horváth (2016), seminar slides: lsSIR and dsSIR in 2D, and the travelling wave."""

from common import least_density, panels, save, surface, table

import fem_epi

shared = {"model": {"preset": "sir"}, "checks": {"on_violation": "warn"}}
taylor = fem_epi.Scenario(
    domain={"rectangle": [[0, 0], [1, 1]], "cells": 41},
    parameters={"recovery": 0.05, "seed": "8 * exp(-((x - 0.5)**2 + (y - 0.4)**2) / 0.005)"},
    transmission={"form": "taylor", "radius": 0.07, "kernel": "10 * (1 - r / radius)"},
    boundary={"type": "hostile"},
    initial={"S": "18 - seed", "I": "seed"},
    time={"end": 14, "method": "semi-implicit", "step": 0.7},
    **shared,
)
diffusive = fem_epi.Scenario(
    domain={"rectangle": [[0, 0], [1, 1]], "cells": 10},
    parameters={"infection": 0.05, "recovery": 0.07},
    movement={"diffusion": 0.01},
    initial={"S": 10, "I": "20 * exp(-((x - 0.5)**2 + (y - 0.5)**2) / 0.02)"},
    time={"end": 12.5, "method": "imex", "step": 0.017},
    **shared,
)
cases = {
    "lsSIR, τ = 0.7": (taylor, "I"),
    "lsSIR, τ = 10": (taylor.replace({"time.step": 10, "time.end": 200}), "I"),
    "dsSIR, τ = 0.017": (diffusive, "S"),
    "dsSIR, τ = 2.5": (diffusive.replace({"time.step": 2.5, "time.end": 12.5}), "S"),
}
figure, axes = panels(2, 3)
results = []
for panel, (title, (scenario, name)) in zip([*axes[:2], *axes[3:5]], cases.items(), strict=True):
    results.append(fem_epi.run(scenario))
    shown = results[-1]
    if (worst := shown.properties["nonnegativity"]).holds is False:
        shown, name = fem_epi.run(scenario.replace({"time.end": worst.when})), worst.compartment or name
    surface(panel, shown, name, f"{title}: {name} at t = {shown.times[-1]:g}")

plan = results[2].plan
table(
    "Horváth's seminar",
    ("Quantity", "Published", "fem_epi"),
    [
        ("lsSIR step bound", 0.7359, results[0].plan.step_bound),
        ("dsSIR step bound, h²/(kN*)", 0.0177, 0.1**2 / (0.05 * plan.population)),
        ("dsSIR step bound, 1/(kM)", "", plan.step_bound),
        *(
            (f"Least density, {title}", sign, least_density(result))
            for title, sign, result in zip(cases, ("nonnegative", "negative") * 2, results, strict=True)
        ),
    ],
)

tent = {"radius": 0.07, "kernel": "1 - r / radius"}
line = fem_epi.Scenario(
    domain={"interval": [0, 14], "cells": 3500},
    parameters={"recovery": 0.05},
    initial={"S": 1.6, "I": "0.1 * exp(-x**2 / 0.02)"},
    time={"end": 3400},
    **shared,
)
forms = {
    "taylor": {"transmission": {"form": "taylor", **tent}},
    "nonlocal": {"transmission": {"form": "nonlocal", **tent}},
    "diffusive": {"movement.diffusion": 5e-5, "parameters.infection": 0.07},
}
waves = {name: fem_epi.run(line.replace(changes)) for name, changes in forms.items()}
speeds = []
for name, result in waves.items():
    front, least = result.front(origin=[0], direction=[1]), result.plan.wave_speed or 0
    axes[5].plot(front.times, front.positions, label=name)
    speeds.append((name, least, front.speed, f"{front.speed / least - 1:+.1%}"))
table("Front speeds", ("Form", "Theory", "Measured", "Difference"), speeds)
axes[5].set(title="The front's position", xlabel="t")

x, infected = waves["taylor"].points[:, 0], waves["taylor"].final["I"]
profile = fem_epi.travelling_wave(theta=0.07, phi=0.07**3 / 12, recovery=0.05, density=1.6)
axes[2].plot(profile.xi, profile.I, label="wave equations")
axes[2].plot((x - x[infected.argmax()])[::6], infected[::6], ".", label="a run")
axes[2].set(title="The travelling wave of I", xlabel="x − ct", xlim=(-0.8, 0.6))
axes[2].legend()
axes[5].legend()
save(figure, "horvath_seminar")
