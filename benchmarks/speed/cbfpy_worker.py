"""cbfpy's filter, in a peer's own venv. It answers each line of input with a round of timings.

The problem is the cheapest of its size: a point mass with four bounded thrusts, and twelve planes
of relative degree 2. Each choice that cbfpy leaves open is made in its favour: tolerances, the
settings in its README, no asynchronous dispatch, a jitted closure, and no copy of the result.
"""

from __future__ import annotations

import json
import sys
from contextlib import redirect_stdout
from itertools import cycle, islice

import jax
import jax.numpy as jnp
import numpy as np
from cbfpy import CBF, CBFConfig

from .timing import ROUND, timed

PERIOD, THRUST, GAIN = 0.004, 5.0, 4.0
ANGLES = np.linspace(0.0, 2.0 * np.pi, 10, endpoint=False)
NORMALS = np.array([*((np.cos(a), np.sin(a), 0.0) for a in ANGLES), (0, 0, 1), (0, 0, -1)])
OFFSETS = np.array([3.0] * 10 + [1.5] * 2)
PUSH = 0.5 * np.array([(1, -1, 1, -1), (-1, 1, 1, -1), (1, 1, 1, 1)])
"""Acceleration per newton of each thrust, which is counted from a hover."""


class PointMass(CBFConfig):
    def __init__(self, backend: str) -> None:
        super().__init__(n=6, m=4, u_min=[-THRUST] * 4, u_max=[THRUST] * 4, backend=backend)

    def f(self, z):
        return jnp.concatenate([z[3:], jnp.zeros(3)])

    def g(self, z):
        return jnp.asarray(np.vstack([np.zeros((3, 4)), PUSH]))

    def h_2(self, z):
        return NORMALS @ z[:3] + OFFSETS

    def alpha(self, h):
        return GAIN * h

    def alpha_2(self, h_2):
        return 0.25 * GAIN * h_2


def build(backend: str):
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    with redirect_stdout(None):  # It advises ElastiQP a tighter tolerance than the default.
        cbf = CBF.from_config(PointMass(backend))
    compiled = jax.jit(lambda state, nominal: cbf.safety_filter(state, nominal))
    return lambda state, nominal: compiled(state, nominal).block_until_ready()


def hostile_flight(step) -> list[tuple[str, np.ndarray, np.ndarray]]:
    """Record a pilot that holds random thrusts, and check that the filter does its job."""
    rng, state, ticks = np.random.default_rng(0), np.zeros(6), []
    for _ in range(12):
        nominal = rng.uniform(-THRUST, THRUST, 4)
        for _ in range(ROUND):
            thrusts = np.asarray(step(state, nominal))
            changed = np.abs(thrusts - nominal).max() > 0.01
            ticks.append(("filtering" if changed else "passing", state, nominal))
            state = state + PERIOD * np.concatenate([state[3:], PUSH @ thrusts])
            if thrusts.dtype != np.float64 or not (NORMALS @ state[:3] + OFFSETS).min() > -0.01:
                raise RuntimeError("cbfpy is not set up as intended: its timings would be void")
    return ticks


def main(backend: str) -> None:
    step = build(backend)
    step(np.zeros(6), np.ones(4))
    print(f"JAX {jax.__version__}", flush=True)
    ticks = None
    for _ in sys.stdin:
        ticks = ticks or cycle(hostile_flight(step))
        times = [(kind, *timed(step, *inputs)[1:]) for kind, *inputs in islice(ticks, ROUND)]
        print(json.dumps(times), flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
