"""Put ``SafetyFilter`` round a policy in a plain Python loop, with no ROS.

Run it with ``python examples/python_loop.py``. Replace ``policy`` with your own, and ``plant`` with
your simulator or vehicle.
"""

from collections import Counter

import numpy as np

from cbf_safety_filter import SafetyFilter, State, load_config
from cbf_safety_filter.shipped import shipped_file
from cbf_safety_filter.sim import Motion, Plant

config = load_config(shipped_file("config/x500.yaml"))
weights = np.random.default_rng(0).normal(size=(4, 13))


def policy(state: State) -> np.ndarray:
    """An untrained network of one layer, from the state to four rotor thrusts in newtons."""
    seen = np.hstack([state.position, state.velocity, state.orientation, state.angular_velocity])
    return config.vehicle.thrust_max * 0.5 * (1.0 + np.tanh(0.3 * weights @ seen))


safety = SafetyFilter(config)  # One for each vehicle. Call safety.reset() between episodes.
plant = Plant(config, Motion.level(0.0, 0.0, 2.0))
statuses, margins = Counter(), []
for _ in range(round(5.0 * config.rate)):
    state = plant.motion.as_state()
    result = safety.step(state, policy(state), age=0.0)  # Once a period, 1 / config.rate.
    plant.command(result.thrusts)  # Always send these: the filter predicts with them.
    plant.advance()
    statuses[result.status.value] += 1
    margins.append(safety.margins())

print("Ticks:", dict(statuses))
for limit in margins[0]:
    print(f"least margin, {limit}: {min(margin[limit] for margin in margins):+.3f}")
