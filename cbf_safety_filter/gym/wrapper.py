"""``SafetyWrapper``: the filter between a policy and any Gymnasium environment."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from numpy.typing import NDArray

from cbf_safety_filter.analysis.cautions import slow_rate
from cbf_safety_filter.errors import ConfigError, SafetyFilterError
from cbf_safety_filter.gym.hold import (
    Configuration,
    Hold,
    rate_mismatch,
    require_size,
    settings_of,
    starts_on_ground,
)
from cbf_safety_filter.multirotor import (
    Mode,
    Obstacle,
    Rates,
    Result,
    SafetyFilter,
    Setpoint,
    State,
)
from cbf_safety_filter.multirotor.types import Nominal

Step = tuple[Any, float, bool, bool, dict[str, Any]]

_CLIMB, _LONGEST_TAKE_OFF = Setpoint(velocity=(0.0, 0.0, 1.0)), 10.0
"""The command with which ``take_off`` climbs, and the seconds after which it gives up."""
_PERIODS = ("CTRL_TIMESTEP", "t_step", "dt")
"""Where gym-pybullet-drones, RotorPy and Gymnasium's own environments keep a step's seconds."""
_ROUNDING = 1e-3
"""The share of its range by which an action may lie outside its space, and raise no warning."""


class SafetyWrapper(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Holds each action for ``hold`` steps of an environment, and filters every one of them.

    One step of ``env`` must last one period of the configuration. A step of the wrapper returns
    the last observation and info, and the sum of the rewards. It adds ``info["safety"]``.

    Args:
        env: It simulates one vehicle.
        config: A path, a mapping, or what ``load_config`` returned.
        state: From ``env`` to the vehicle's ``State``.
        command: From the policy's action to a nominal command of any kind.
        action: From the filter's command to the action of ``env``.
        hold: The number of steps of ``env`` for each action.
        action_space: The policy's, if it is not that of ``env``.
        penalty: The reward that is taken off a step for each newton of its correction.
        max_correction: A larger correction than this, in newtons, terminates the episode.
        age: How old the state is in seconds, or a function from ``env`` to that.
        obstacles: From ``env`` to all the moving obstacles.
        on_ground: Whether episodes start on the ground. By default, those above the floor fly.
        take_off: Whether ``reset`` flies up to the floor before the policy gets the vehicle. Below
            it the filter adds no lift, so a policy that skims the ground can trip the vehicle.

    Raises:
        ConfigError: The configuration or an option cannot be used.
    """

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        config: Configuration,
        state: Callable[[Any], State],
        command: Callable[[Any], Nominal | None],
        action: Callable[[NDArray[np.float64] | Rates], Any],
        hold: int = 1,
        *,
        action_space: gymnasium.Space[Any] | None = None,
        penalty: float = 0.0,
        max_correction: float | None = None,
        age: float | Callable[[Any], float] = 0.0,
        obstacles: Callable[[Any], Iterable[Obstacle]] | None = None,
        on_ground: bool | None = None,
        take_off: bool = False,
    ) -> None:
        functions: dict[str, Any] = {"state": state, "command": command, "action": action}
        functions |= {} if obstacles is None else {"obstacles": obstacles}
        _check(env, functions)
        if not callable(age):
            require_size("age", age, "a function of the environment, or seconds")
        # These make the wrapper again from its spec. A copy of a bound method would copy its owner.
        RecordConstructorArgs.__init__(
            self,
            _disable_deepcopy=True,
            config=config,
            hold=hold,
            action_space=action_space,
            penalty=penalty,
            max_correction=max_correction,
            age=age,
            on_ground=on_ground,
            take_off=take_off,
            **functions,
        )
        gymnasium.Wrapper.__init__(self, env)
        if action_space is not None:
            self.action_space = action_space
        self._hold = Hold(hold, penalty, max_correction)
        self._state, self._command, self._action = state, command, action
        self._age, self._obstacles, self._on_ground = age, obstacles, on_ground
        self._take_off, self._starting = take_off, True
        self._space = getattr(env, "action_space", None)
        """The environment's, until a command has been found to lie outside it."""
        self.safety = SafetyFilter(settings_of(config))
        """The filter. It is tuned once, and reset with each episode."""
        self._warn_of_another_rate()
        for caution in slow_rate(self.safety.settings):
            warnings.warn(caution, stacklevel=2)

    def _warn_of_another_rate(self) -> None:
        """It is no error, since an environment may mean something else by these names."""
        for name in _PERIODS:
            period = getattr(self.unwrapped, name, None)
            if isinstance(period, numbers.Real) and float(period) > 0.0:
                if trouble := rate_mismatch(self.safety.settings, 1.0 / float(period)):
                    warnings.warn(f"Going by its {name}, {trouble}", stacklevel=3)
                return

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode. The filter forgets the last one, and all that it learnt there.

        Raises:
            SafetyFilterError: With ``take_off``, the vehicle did not get into the air.
        """
        observation, info = self.env.reset(seed=seed, options=options)
        self.safety.reset(self._on_ground)
        self._starting = True
        if self._take_off:
            observation, info = self._climb()
        return observation, {**info, "safety": self._hold.report(self.safety, ())}

    def step(self, action: Any) -> Step:
        """Fly one action through the filter, for ``hold`` steps or until the episode ends."""
        nominal, results, reward = self._command(action), [], 0.0
        for _ in range(self._hold.ticks):
            result, (observation, gain, terminated, truncated, info) = self._fly(nominal)
            results.append(result)
            reward += float(gain)
            if terminated or truncated:
                break
        report = self._hold.report(self.safety, results)
        reward -= self._hold.cost(report)
        ended = bool(terminated or report["stopped"])
        return observation, reward, ended, bool(truncated), {**info, "safety": report}

    def _fly(self, nominal: Nominal | None) -> tuple[Result, tuple[Any, Any, bool, bool, Any]]:
        """Filter a command, and send it to the environment for one period."""
        env, safety, age, obstacles = self.env, self.safety, self._age, self._obstacles
        state = self._state(env)
        if self._starting and self._on_ground is None:
            safety.reset(starts_on_ground(safety.settings, state))
        self._starting = False
        result = safety.step(
            state,
            nominal,
            age(env) if callable(age) else age,
            obstacles=None if obstacles is None else obstacles(env),
        )
        action = self._action(result.command)
        if result.changed and _lies_outside(self._space, action):
            self._space = None
            warnings.warn(
                f"The filter's command became the action {action}, which is outside the "
                "environment's action_space. If the environment clips it, the filter cannot keep "
                "its limits. Widen that space, and give the policy's own as action_space. For "
                "thrusts, check vehicle.thrust_min and vehicle.thrust_max too.",
                stacklevel=3,
            )
        return result, env.step(action)

    def _climb(self) -> tuple[Any, dict[str, Any]]:
        """Climb until the floor is guarded, and return the observation and the info there."""
        for _ in range(math.ceil(_LONGEST_TAKE_OFF * self.safety.settings.rate)):
            result, (observation, _, terminated, truncated, info) = self._fly(_CLIMB)
            if terminated or truncated:
                break
            if self.safety.mode is Mode.FLIGHT:
                return observation, info
        when = "the episode ended" if terminated or truncated else f"{_LONGEST_TAKE_OFF:g} s passed"
        raise SafetyFilterError(
            f"take_off: {when} before the vehicle was above room.floor. Check that the environment "
            "lets it stand on the ground, and that `action` gives the thrust that is asked for."
            + "".join(f"\n{finding.value}: {cause}" for finding, cause in result.faults.items())
        )


def _lies_outside(space: object, action: Any) -> bool:
    """Only a box can be judged, and only against an action of its own shape."""
    if not isinstance(space, gymnasium.spaces.Box) or np.shape(action) != space.shape:
        return False
    excess = np.maximum(space.low - action, action - space.high)
    width = np.where(space.bounded_below & space.bounded_above, space.high - space.low, 1.0)
    return bool((excess > _ROUNDING * width).any())


def _check(env: object, functions: dict[str, Any]) -> None:
    if not isinstance(env, gymnasium.Env):
        raise ConfigError(
            f"env is a {type(env).__name__}, and not a gymnasium.Env. A filter serves one vehicle, "
            "so wrap each environment before it goes into a vector. For RotorPy's batches, use "
            "cbf_safety_filter.gym.rotorpy.RotorPySafetyWrapper."
        )
    for name, function in functions.items():
        if not callable(function):
            raise ConfigError(f"{name} is a {type(function).__name__}: give a function.")
