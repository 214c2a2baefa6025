"""``SafetyWrapper`` round an environment that knows nothing of the filter."""

import copy
import math
import pickle
import subprocess
import sys
from functools import cache

import numpy as np
import pytest

pytest.importorskip("gymnasium", reason="Gymnasium comes with the test extra")

import gymnasium
from gymnasium.utils.env_checker import check_env

from cbf_safety_filter import ConfigError, Obstacle, Status, load_config
from cbf_safety_filter.errors import SafetyFilterError
from cbf_safety_filter.gym import SafetyWrapper
from cbf_safety_filter.multirotor import Mode
from cbf_safety_filter.multirotor.core import parameters
from cbf_safety_filter.shipped import shipped_file
from cbf_safety_filter.sim import Flight, Motion, Plant

HOVER, FLIP = np.full(4, 5.0627), np.array([8.5, 0.2, 0.2, 8.5])


@cache
def x500(rate=120.0):
    return load_config({**load_config(shipped_file("config/x500.yaml")).parameters, "rate": rate})


class Hangar(gymnasium.Env):
    """An x500 whose action is its rotors' thrusts. Each step earns 1."""

    action_space = gymnasium.spaces.Box(0.0, 9.0, (4,), np.float64)
    observation_space = gymnasium.spaces.Box(-1e3, 1e3, (13,), np.float64)

    def __init__(self, height=2.0, last_step=math.inf):
        self.height, self.last_step, self.dt = height, last_step, 1.0 / x500().rate

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.plant = Plant(x500(), Motion.level(self.np_random.uniform(-1, 1), 0.0, self.height))
        self.sent, self.path = [], []
        return np.array(self.plant.motion), {}

    def step(self, action):
        self.sent.append(action)
        self.plant.command(action.tolist())
        self.path.append(self.plant.advance())
        steps = len(self.sent)
        return np.array(self.path[-1]), 1.0, steps >= self.last_step, False, {"steps": steps}

    def breaches(self):
        path = np.array(self.path)
        return Flight(x500(), path, path[:, :0], path[:, :0], (), ()).breaches


def state_of(env):
    return env.unwrapped.plant.motion.as_state()


def wrap(env=None, config=None, **options):
    given = {"state": state_of, "command": np.asarray, "action": np.asarray, "hold": 4} | options
    return SafetyWrapper(env or Hangar(), config or x500(), **given)


def started(*arguments, **options):
    env = wrap(*arguments, **options)
    env.reset(seed=0)
    return env


def test_a_safe_action_is_held_unchanged_and_its_rewards_are_summed():
    env = started(penalty=10.0, max_correction=0.0)
    observation, reward, terminated, truncated, info = env.step(HOVER)
    assert np.array_equal(env.unwrapped.sent, [HOVER] * 4)
    assert np.array_equal(observation, env.unwrapped.path[-1])
    assert (reward, terminated, truncated, info["steps"]) == (4.0, False, False, 4)
    assert info["safety"].pop("margins")["floor_m"] == pytest.approx(1.5, abs=0.01)
    assert info["safety"] == {
        "status": Status.PASSED,
        "active": "",
        "correction": 0.0,
        "changed": False,
        "faults": {},
        "stopped": False,
    }


def test_an_action_that_flips_the_bare_vehicle_is_filtered_on_every_step():
    bare, env = Hangar(), started()
    bare.reset(seed=0)
    for _ in range(30):
        env.step(FLIP)
        for _ in range(4):
            bare.step(FLIP)
    assert "tilt_deg" in bare.breaches()
    assert env.unwrapped.breaches() == []
    assert len(np.unique(env.unwrapped.sent[:4], axis=0)) > 1


@pytest.mark.parametrize(
    ("low", "high", "warned"),
    [(0.0, 5.0, 1), (5.0, math.inf, 1), (0.0, 9.0, 0), (-math.inf, math.inf, 0)],
)
def test_a_command_that_the_environment_may_clip_is_warned_of_once(low, high, warned, recwarn):
    hangar = Hangar()
    hangar.action_space = gymnasium.spaces.Box(low, high, (4,), np.float64)
    env = started(hangar)
    for _ in range(5):
        env.step(FLIP)
    assert sum("outside the environment's" in str(each.message) for each in recwarn) == warned


def test_the_mean_correction_is_reported_and_can_be_taken_off_the_reward():
    env = started(penalty=0.5)
    _, reward, terminated, _, info = env.step(FLIP)
    moved = np.linalg.norm(env.unwrapped.sent - FLIP, axis=1).mean()
    safety = info["safety"]
    assert (safety["status"], safety["changed"], terminated) == (Status.FILTERED, True, False)
    assert safety["active"]
    assert (safety["correction"], reward) == pytest.approx((moved, 4.0 - 0.5 * moved))


@pytest.mark.parametrize(("most", "stopped"), [(0.1, True), (100.0, False), (math.inf, False)])
def test_a_large_correction_can_end_the_episode(most, stopped):
    _, _, terminated, truncated, info = started(max_correction=most).step(FLIP)
    assert (terminated, truncated, info["safety"]["stopped"]) == (stopped, False, stopped)


@pytest.mark.parametrize("value", [math.nan, math.inf, 1.7e308])
def test_an_absurd_action_reaches_neither_the_vehicle_nor_the_reward(value):
    env = started()
    _, reward, _, _, info = env.step(np.full(4, value))
    assert (reward, info["safety"]["changed"]) == (4.0, True)
    assert np.max(env.unwrapped.sent) <= x500().vehicle.thrust_max


def test_an_episode_that_ends_in_mid_hold_is_not_stepped_again():
    _, reward, terminated, _, info = started(Hangar(last_step=3)).step(HOVER)
    assert (reward, terminated, info["steps"]) == (3.0, True, 3)


def test_a_vehicle_that_starts_in_the_air_is_not_left_to_fall():
    assert started().step(np.zeros(4))[4]["safety"]["status"] is Status.FILTERED
    assert started(Hangar(0.0)).step(np.zeros(4))[4]["safety"]["status"] is Status.GROUNDED


def test_obstacles_reach_the_filter():
    env = started(obstacles=lambda _: [Obstacle((0.0, 3.0), radius=0.3)])
    assert "obstacle_m" in env.step(HOVER)[4]["safety"]["margins"]


def test_take_off_hands_over_a_flying_vehicle_or_says_that_it_could_not():
    env = wrap(Hangar(0.0), take_off=True)
    assert env.reset(seed=0)[0][2] > x500().room.floor
    assert env.safety.mode is Mode.FLIGHT
    with pytest.raises(SafetyFilterError, match="the episode ended before the vehicle was above"):
        started(Hangar(0.0, last_step=5), take_off=True)


def test_a_reset_a_copy_and_a_pickle_fly_alike_and_tune_nothing(monkeypatch):
    env = started()
    monkeypatch.delattr(parameters, "fit_room")
    env.step(FLIP)
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    expected = env.step(FLIP)[0]
    env.reset(seed=0)
    env.step(FLIP)
    for each in (env, *twins):
        assert each.step(FLIP)[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.filterwarnings("ignore:.*(different from the unwrapped|symmetric and normalized)")
def test_it_passes_gymnasiums_checker_and_is_made_again_from_its_spec():
    env = wrap(gymnasium.make(gymnasium.envs.registration.EnvSpec("Hangar", Hangar)), penalty=1.0)
    check_env(env)
    again = gymnasium.make(env.spec)
    for each in (env, again):
        each.reset(seed=0)
    assert again.step(FLIP)[1] == env.step(FLIP)[1] < 4.0


@pytest.mark.parametrize("kind", ["SyncVectorEnv", "AsyncVectorEnv"])
def test_in_a_vector_each_filter_resets_with_its_own_episode(kind):
    envs = getattr(gymnasium.vector, kind)([lambda: wrap(max_correction=0.1)] * 2)
    try:
        envs.reset(seed=0)
        _, _, terminated, _, info = envs.step(np.array([HOVER, FLIP]))
        assert terminated.tolist() == info["safety"]["changed"].tolist() == [False, True]
        for _ in range(2):
            info = envs.step(np.array([HOVER, HOVER]))[4]
        assert info["steps"].tolist() == [12, 4]
        assert info["safety"]["status"].tolist() == [Status.PASSED] * 2
    finally:
        envs.close()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"hold": 0}, "hold = 0: give"),
        ({"hold": 2.5}, "hold = 2.5: give"),
        ({"penalty": -1.0}, "penalty = -1.0: give"),
        ({"max_correction": math.nan}, "max_correction = nan: give"),
        ({"age": "old"}, "age = 'old': give"),
        ({"state": None}, "state is a NoneType: give a function"),
        ({"env": "Hangar"}, "not a gymnasium.Env"),
        ({"config": "no_such.yaml"}, "no_such.yaml"),
        ({"config": 3}, "config is a int: give"),
    ],
)
def test_a_bad_argument_is_named(options, words):
    with pytest.raises(ConfigError, match=words):
        wrap(**options)


def test_a_rate_that_is_slow_or_not_the_environments_is_warned_of():
    with pytest.warns(UserWarning) as caught:
        wrap(config=x500(60.0))
    other, slow = (str(each.message) for each in caught)
    assert "steps at 120 Hz, but the configuration's rate is 60 Hz" in other
    assert "too slow to be safe" in slow


def test_without_gymnasium_the_error_names_the_extra():
    code = "import sys; sys.modules['gymnasium'] = None; import cbf_safety_filter.gym"
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert said.endswith("pip install '.[gym]'\n")
