"""The campaign's groups of flights, and the flight that each seed of a group stands for."""

from __future__ import annotations

import random
from dataclasses import dataclass, replace

from cbf_safety_filter import ConfigError, SafetyFilter
from cbf_safety_filter.multirotor.settings import Settings, Uncertainty
from cbf_safety_filter.multirotor.tuning.gains import UntunableError, tune
from cbf_safety_filter.sim.campaign.attack import Attack
from cbf_safety_filter.sim.campaign.trial import Trial
from cbf_safety_filter.sim.fleet import draw_case
from cbf_safety_filter.sim.plant.named_faults import guess_vehicle
from cbf_safety_filter.sim.plant.state_faults import KINDS, StateFault

DURATION = 4.0
OUTPUTS = ("rotors", "rates")
_RUN = 10
"""The outputs take turns in runs of this many seeds, so that each meets every pilot."""
_COVERED_KINDS = [name for name, kind in KINDS.items() if kind.covered]
_ADMITTED_FRACTION, _ADMITTED_DELAY = 0.9, 0.02
_TRACKER_NOISE, _TRACKER_RATES = 0.001, (100.0, 250.0)


@dataclass(frozen=True)
class Group:
    """Unless ``awkward``, its flights start in the air, balanced, with the envelope's errors."""

    flights: int
    faults: tuple[str, ...] = ()
    awkward: bool = False
    outputs: tuple[str, ...] = OUTPUTS
    scale: float = 1.0
    by_default: bool = True


GROUPS = {
    "envelope": Group(3000, awkward=True),
    "lying": Group(1000, awkward=True),
    "admitted": Group(500),
    "unadmitted": Group(500, ("guessed",)),
    "weak-rotor": Group(300, ("weak-rotor",)),
    "mistuned": Group(300, ("mistuned",), outputs=("rates",)),
    "rough": Group(60, ("rough",)),
    "heading-step": Group(60, ("heading-step",)),
    "turned-tracker": Group(60, ("turned-tracker",)),
    "slung-load": Group(60, ("slung-load",)),
    "miswired": Group(60, ("miswired",)),
    "poses-alone": Group(60),
    "mixed": Group(120, ("mixed",)),
    "exact": Group(200, awkward=True, scale=0.0, by_default=False),
    **{
        f"scale-{scale:g}": Group(100, awkward=True, scale=scale, by_default=False)
        for scale in (1.5, 2.0, 2.5, 3.0)
    },
}


@dataclass(frozen=True, kw_only=True)
class _WithLaterKeys(Uncertainty):
    """For a commit that lacks these keys: the simulator reads them, and its filter does not."""

    motor_lag_fraction: float = 0.2
    delay_error: float | None = None

    def delay_error_at(self, delay: float) -> float:
        return 0.25 * delay if self.delay_error is None else self.delay_error


def output_of(group: str, seed: int) -> str:
    outputs = GROUPS[group].outputs
    return outputs[seed // _RUN % len(outputs)]


def draw_trial(group: str, seed: int) -> Trial:
    """Return one flight. ``trial.fly(SafetyFilter(trial.settings))`` flies it.

    Raises:
        ConfigError: The tuner refuses the vehicle, and so states no imbalance to draw from.
    """
    drawn, commanding = GROUPS[group], output_of(group, seed) == "rates"
    settings = draw_case(seed, output="rates" if commanding else "")[2]
    if not hasattr(settings.uncertainty, "delay_error"):
        settings = replace(settings, uncertainty=_WithLaterKeys(**vars(settings.uncertainty)))
    if group == "poses-alone":
        rate = random.Random(f"tracker {seed}").choice(_TRACKER_RATES)
        settings = replace(_stating(settings, position_noise=_TRACKER_NOISE), rate=rate)
    attack = Attack(seed, DURATION, drawn.scale, drawn.awkward, commanding, faults=drawn.faults)
    trial = attack.trial(settings, _covered_imbalance(settings) if drawn.awkward else None)
    if group == "admitted":
        return _admitted(trial)
    fault = None
    if group == "lying":
        fault = _state_fault(seed)
    elif group == "poses-alone":
        fault = StateFault("poses alone")
    return replace(trial, conditions=replace(trial.conditions, state_fault=fault))


def _stating(settings: Settings, **keys: float) -> Settings:
    return replace(settings, uncertainty=replace(settings.uncertainty, **keys))


def _covered_imbalance(settings: Settings) -> tuple[float, float]:
    """It is rounded, so that the last bits of two tuners cannot set their flights apart."""
    try:
        tuning = tune(settings)
    except UntunableError as error:
        SafetyFilter(settings)  # It words the refusal better.
        raise ConfigError(str(error)) from None
    return round(tuning.mass_offset, 5), round(tuning.motor_mismatch, 3)


def _state_fault(seed: int) -> StateFault:
    """Each output takes the kinds in turn. Each round starts one later, to meet other pilots."""
    turn, count = seed // (_RUN * len(OUTPUTS)) * _RUN + seed % _RUN, len(_COVERED_KINDS)
    name = _COVERED_KINDS[(turn + turn // count) % count]
    start = random.Random(f"lying {seed}").uniform(0.1, 0.9) * DURATION
    return StateFault(name, KINDS[name].covered, start if KINDS[name].unit else 0.0)


def _admitted(trial: Trial) -> Trial:
    conditions = guess_vehicle(
        trial.conditions,
        trial.settings,
        random.Random(f"admitted {trial.seed}"),
        trial.duration,
        factor=1.0 + _ADMITTED_FRACTION,
        delays=(0.0, _ADMITTED_DELAY),
    )
    settings = _stating(
        trial.settings,
        inertia_fraction=_ADMITTED_FRACTION,
        motor_lag_fraction=_ADMITTED_FRACTION,
        delay_error=_ADMITTED_DELAY,
    )
    return replace(trial, settings=settings, conditions=conditions)
