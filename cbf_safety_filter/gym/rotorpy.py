"""The filter round RotorPy's ``QuadrotorEnv``, which flies a batch of vehicles in PyTorch.

That is a ``VecEnv`` of Stable-Baselines3, which ``SafetyWrapper`` cannot take.
"""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from cbf_safety_filter.analysis.cautions import slow_rate
from cbf_safety_filter.errors import ConfigError, LibraryError
from cbf_safety_filter.gym.hold import Configuration, Hold, rate_mismatch, settings_of
from cbf_safety_filter.multirotor import Rates, Result, SafetyFilter, Settings, State
from cbf_safety_filter.multirotor.types import Nominal

try:
    from stable_baselines3.common.vec_env import VecEnvWrapper
except ImportError as error:
    raise LibraryError(
        f"RotorPy's environment needs Stable-Baselines3, which does not load: {error}.\n"
        "In a venv, run: pip install 'rotorpy[batched,learning]'"
    ) from None

Floats = NDArray[np.float64]

_CONTROL_MODES = {"rotors": ("cmd_motor_thrusts", "cmd_motor_speeds"), "rates": ("cmd_ctbr",)}
"""Those in which RotorPy can be sent each ``output``."""
_RATE_RANGES = ("max_roll_br", "max_pitch_br", "max_yaw_br")
"""The environment's attributes that turn an action into body rates, and clip them."""


class RotorPySafetyWrapper(VecEnvWrapper):
    """Does for each vehicle of a ``QuadrotorEnv`` what ``SafetyWrapper`` does for one.

    The policy's action means what it does to ``env``, unless ``command`` turns one vehicle's
    action into a nominal command. The other arguments are as for ``SafetyWrapper``.

    Raises:
        ConfigError: An option cannot be used, or the configuration does not fit ``env``.
    """

    def __init__(
        self,
        env: Any,
        config: Configuration,
        hold: int = 1,
        *,
        command: Callable[[Any], Nominal | None] | None = None,
        action_space: gymnasium.Space[Any] | None = None,
        penalty: float = 0.0,
        max_correction: float | None = None,
    ) -> None:
        self._hold, settings = Hold(hold, penalty, max_correction), settings_of(config)
        _check(env, settings)
        for caution in slow_rate(settings):
            warnings.warn(caution, stacklevel=2)
        super().__init__(env, action_space=action_space)
        if env.reset_options.get("initial_states") == "deterministic":
            # That word resets the whole batch when one episode ends. This resets only that one.
            env.reset_options["initial_states"] = env.initial_states
        self._command, tuned = command, SafetyFilter(settings)
        self.filters = [copy.copy(tuned) for _ in range(env.num_envs)]
        """One for each vehicle."""

    def reset(self) -> Any:
        observations = self.venv.reset()
        for safety in self.filters:
            safety.reset(on_ground=False)  # RotorPy's batches have no ground.
        return observations

    def step_async(self, actions: Any) -> None:
        self._actions = np.asarray(actions)

    def step_wait(self) -> tuple[Any, Floats, NDArray[np.bool_], list[dict[str, Any]]]:
        """Hold the actions. A vehicle whose episode ends waits for the others, and starts anew."""
        env, count, nominals = self.venv, self.num_envs, self._nominals(self._actions)
        results: list[list[Result]] = [[] for _ in range(count)]
        infos: list[dict[str, Any]] = [{} for _ in range(count)]
        rewards, dones = np.zeros(count), np.zeros(count, dtype=bool)
        for _ in range(self._hold.ticks):
            flying, states = np.flatnonzero(~dones).tolist(), self._states()
            for index in flying:
                results[index].append(self.filters[index].step(states[index], nominals[index]))
            latest = [each[-1] for each in results]
            with _rates_unclipped(env, latest):
                observations, gains, ends, said = env.step(self._as_actions(latest))
            rewards += np.where(dones, 0.0, gains)
            for index in flying:
                infos[index] = said[index]
            dones |= ends
            if dones.all():
                break
        for index, info in enumerate(infos):
            info["safety"] = report = self._hold.report(self.filters[index], results[index])
            rewards[index] -= self._hold.cost(report)
            if dones[index] or report["stopped"]:
                # RotorPy puts the whole batch's last observations into each info.
                info["terminal_observation"] = info.get("terminal_observation", observations)[index]
                timed_out = info.get("TimeLimit.truncated", False)
                info["TimeLimit.truncated"] = timed_out and not report["stopped"]
                dones[index] = True
                env.reset_idx(index, env.reset_options)
                self.filters[index].reset(on_ground=False)
        return self._motions().astype(np.float32), rewards, dones, infos

    def _motions(self) -> Floats:
        """RotorPy's observations, in full precision."""
        return np.hstack([self.venv.vehicle_states[key].cpu().numpy() for key in "xvqw"])

    def _states(self) -> list[State]:
        rows = map(tuple, self._motions().tolist())
        return [State(row[0:3], row[3:6], row[6:10], row[10:13]) for row in rows]

    def _nominals(self, actions: Any) -> list[Any]:
        if self._command is not None:
            return [self._command(action) for action in actions]
        values = self._physical(actions.astype(np.float64))
        if self.venv.control_mode == "cmd_ctbr":
            return [Rates(thrust, tuple(rates)) for thrust, *rates in values.tolist()]
        if self.venv.control_mode == "cmd_motor_speeds":
            values = self._thrust_coefficients() * values**2
        return list(values)

    def _as_actions(self, results: list[Result]) -> Floats:
        """Undo RotorPy's scaling, which is linear but may change with each episode's vehicle."""
        values = np.array(
            [
                np.append(each.rates.thrust, each.rates.angular_velocity)
                if each.rates
                else each.thrusts
                for each in results
            ]
        )
        if self.venv.control_mode == "cmd_motor_speeds":
            values = np.sqrt(values / self._thrust_coefficients())
        low, high = (self._physical(np.full(values.shape, end)) for end in (-1.0, 1.0))
        return np.asarray(2.0 * (values - low) / (high - low) - 1.0)

    def _physical(self, actions: Floats) -> Floats:
        return np.hstack(list(self.venv.rescale_action(actions).values()))

    def _thrust_coefficients(self) -> Floats:
        return np.asarray(self.venv.quad_params.k_eta.cpu().numpy())


@contextmanager
def _rates_unclipped(env: Any, results: list[Result]) -> Iterator[None]:
    """Widen each vehicle's range of rates, for one step, until it holds the filter's command.

    The filter asks for a torque through a rate, so a slow rate loop needs rates far past any that a
    policy may ask for. Clipped, they would take away the torque that the vehicle brakes with.
    """
    ranges = {name: getattr(env, name) for name in _RATE_RANGES}
    rates = [each.rates.angular_velocity if each.rates else (0.0, 0.0, 0.0) for each in results]
    sizes = np.abs(np.array(rates))
    try:
        for (name, usual), needed in zip(ranges.items(), sizes.T, strict=True):
            setattr(env, name, np.maximum(usual, needed))
        yield
    finally:
        for name, usual in ranges.items():
            setattr(env, name, usual)


def _check(env: Any, settings: Settings) -> None:
    if not hasattr(env, "quadrotors"):
        raise ConfigError(
            f"env is a {type(env).__name__}: give RotorPy 3's QuadrotorEnv itself, and put other "
            "wrappers round this one."
        )
    if env.control_mode not in (modes := _CONTROL_MODES[settings.output]):
        raise ConfigError(
            f"the environment's control_mode is {env.control_mode}, but output: {settings.output} "
            f"needs {' or '.join(modes)}. Change one of them. For a policy that sends another "
            "kind of command, also give command and action_space."
        )
    if trouble := rate_mismatch(settings, env.sim_rate):
        raise ConfigError(trouble)
