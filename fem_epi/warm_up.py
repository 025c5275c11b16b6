"""`python -m fem_epi.warm_up` fills the caches of compiled forms and loops, as an installation's last step."""

import fem_epi


def warm_up() -> None:
    """Run a tiny case of each kind that compiles something."""
    for domain in ({"interval": [0, 1], "cells": 80}, {"rectangle": [[0, 0], [1, 1]], "cells": 20}):
        for radius in (0.05, 0.5):
            scenario = fem_epi.Scenario(
                domain=domain,
                model={"preset": "sir"},
                parameters={"recovery": 0.5},
                transmission={"form": "nonlocal", "radius": radius},
                movement={"diffusion": 1e-4},
                boundary={"type": "hostile"},
                initial={"S": 1, "I": 0.1},
                time={"end": 0.1},
            )
            fem_epi.run(scenario)


if __name__ == "__main__":
    warm_up()
