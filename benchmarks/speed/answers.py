"""Whether a change made for speed has changed the thrusts."""

from __future__ import annotations

from dataclasses import astuple
from pathlib import Path

import numpy as np

from cbf_safety_filter import State, load_config

from .flights import HOURGLASS, Inputs, hourglass, thrusts_of
from .timing import Target


def answers(path: Path) -> list[Target]:
    """Compare with the flights and thrusts in a file, or write it if there is none."""
    if not path.exists():
        settings, flights = hourglass()
        rows = [[np.hstack([*astuple(s), nominal, age]) for s, nominal, age in f] for f in flights]
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            np.savez(file, inputs=rows, thrusts=thrusts_of(settings, flights))
        print(f"Wrote {path}. Give it again after a change, to compare.")
        return []
    with np.load(path) as saved:
        flights = [_inputs(rows) for rows in saved["inputs"].tolist()]
        errors = np.abs(thrusts_of(load_config(HOURGLASS), flights) - saved["thrusts"]).max(axis=2)
    print(f"{np.count_nonzero(errors > 1e-3)} of {errors.size} ticks differ by more than 1 mN.")
    return [Target("Thrusts against those recorded, worst", 1e3 * errors.max(), 1.0, "mN")]


def _inputs(rows: list[list[float]]) -> Inputs:
    return [(State(*map(tuple, (r[:3], r[3:6], r[6:10], r[10:13]))), r[13:17], r[17]) for r in rows]
