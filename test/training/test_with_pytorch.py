"""Stable-Baselines3, and RotorPy's environment. Both need PyTorch, which no extra brings."""

import numpy as np
import pytest

pytest.importorskip("stable_baselines3", reason="needs pip install 'rotorpy[batched,learning]'")
pytest.importorskip("torchdiffeq", reason="needs pip install 'rotorpy[batched,learning]'")

import torch
from rotorpy.learning.quadrotor_environments import QuadrotorEnv
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor
from test_gym_wrapper import wrap

from cbf_safety_filter import ConfigError, Setpoint, load_config
from cbf_safety_filter.gym import WallGoalEnv
from cbf_safety_filter.gym.rotorpy import RotorPySafetyWrapper
from cbf_safety_filter.shipped import shipped_file
from cbf_safety_filter.sim.judge import tilt_deg

torch.set_num_threads(1)
CRAZYFLIE = load_config(shipped_file("config/crazyflie.yaml")).parameters
CONFIG = {**CRAZYFLIE, "rate": 120.0, "delay": 0.0}
RATES = {**CONFIG, "output": "rates", "autopilot.rate_time_constant": [0.005] * 3}
HOVER_SPEED = 1788.5
HOVER = 2.0 * (HOVER_SPEED / 2500.0) ** 2 - 1.0
FLIP = [1.0, -1.0, -1.0, 1.0]


def quadrotors(mode="cmd_motor_thrusts", **options):
    start = {"x": [0, 0, 1.3], "v": [0] * 3, "q": [0, 0, 0, 1], "w": [0] * 3, "wind": [0] * 3}
    start["rotor_speeds"] = [HOVER_SPEED] * 4
    states = {key: np.array([row] * 2, dtype=np.float64) for key, row in start.items()}
    resets = {"initial_states": "deterministic", "params": "fixed"}
    return QuadrotorEnv(2, states, mode, **{"sim_rate": 120, "reset_options": resets} | options)


def learn(envs):
    PPO("MlpPolicy", envs, n_steps=8, batch_size=16, n_epochs=1, seed=0, device="cpu").learn(16)
    envs.close()


@pytest.mark.filterwarnings("ignore:.*action space")
@pytest.mark.parametrize("make", [wrap, WallGoalEnv])
def test_it_passes_the_checker_of_stable_baselines(make):
    check_env(make())


@pytest.mark.parametrize("kind", [DummyVecEnv, SubprocVecEnv])
def test_ppo_trains_in_a_vector(kind):
    learn(make_vec_env(WallGoalEnv, 2, env_kwargs={"duration": 0.1}, vec_env_cls=kind))


def test_ppo_trains_in_rotorpy():
    learn(VecMonitor(RotorPySafetyWrapper(quadrotors(max_time=0.11), CONFIG, hold=4)))


@pytest.mark.parametrize(
    ("mode", "config", "calm"),
    [
        ("cmd_motor_thrusts", CONFIG, [HOVER] * 4),
        ("cmd_motor_speeds", CONFIG, [HOVER_SPEED / 1250.0 - 1.0] * 4),
        ("cmd_ctbr", RATES, [HOVER, 0.0, 0.0, 0.0]),
    ],
)
def test_in_rotorpy_a_hover_passes_and_a_flip_does_not(mode, config, calm):
    bare, env = quadrotors(mode), RotorPySafetyWrapper(quadrotors(mode), config, hold=4)
    actions = np.array([calm, FLIP])
    env.reset()
    unfiltered = np.array([bare.step(actions)[0] for _ in range(48)])
    observations, _, _, infos = zip(*(env.step(actions) for _ in range(12)), strict=True)
    assert tilt_deg(np.array(observations)[:, 1]).max() < 25.0 < tilt_deg(unfiltered[:, 1]).max()
    assert not any(info[0]["safety"]["changed"] for info in infos)
    assert observations[-1][0] == pytest.approx(unfiltered[-1, 0], abs=1e-3)


def test_in_rotorpy_the_filters_rates_are_not_clipped_to_the_policys_range():
    bare = quadrotors("cmd_ctbr")
    bare.max_roll_br = bare.max_pitch_br = 0.01
    level, dash = Setpoint(velocity=(0.0, 0.0, 0.0)), Setpoint(velocity=(1.0, 1.0, 0.0))
    env = RotorPySafetyWrapper(bare, RATES, hold=12, command=lambda go: dash if go else level)
    env.reset()
    for _ in range(3):
        observations = env.step(np.array([False, True]))[0]
    assert tilt_deg(observations)[0] < 0.1
    assert tilt_deg(observations)[1] > 5.0  # At 0.01 rad/s it would lean by under 0.3°.
    assert (bare.max_roll_br, bare.max_pitch_br, bare.max_yaw_br) == (0.01, 0.01, 3.0)


def test_in_rotorpy_one_episode_ends_and_the_other_goes_on():
    env = RotorPySafetyWrapper(quadrotors(), CONFIG, hold=4, max_correction=0.01)
    first = env.reset()
    observations, _, dones, infos = env.step(np.array([[HOVER + 0.02] * 4, FLIP]))
    assert dones.tolist() == [False, True]
    assert (observations == first).all(axis=1).tolist() == [False, True]
    assert infos[1]["terminal_observation"].shape == (13,)
    assert not infos[1]["TimeLimit.truncated"]


def test_in_rotorpy_a_policy_may_send_another_kind_of_command():
    env = RotorPySafetyWrapper(quadrotors(), CONFIG, 12, command=lambda v: Setpoint(velocity=v))
    env.reset()
    climbs = env.step(np.array([[0.0, 0.0, 1.0], [0.0, 0.0, -1.0]]))[0][:, 5]
    assert climbs[0] > 0.0 > climbs[1]


@pytest.mark.parametrize(
    ("options", "words"), [({"mode": "cmd_vel"}, "control_mode"), ({"sim_rate": 100}, "100 Hz")]
)
def test_a_rotorpy_environment_that_does_not_fit_is_refused(options, words):
    with pytest.raises(ConfigError, match=words):
        RotorPySafetyWrapper(quadrotors(**options), CONFIG)
