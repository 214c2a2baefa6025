"""The campaign's hostile flights on poses with 1 mm of noise, and no twist.

python benchmarks/poses_alone.py
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from fleet import draw_case

from cbf_safety_filter import ConfigError, SafetyFilter
from cbf_safety_filter.multirotor import Settings
from cbf_safety_filter.sim import Conditions, StateFault
from cbf_safety_filter.sim.campaign.attack import Attack, Outcome
from cbf_safety_filter.sim.campaign.parallel import run_seeds

_SEEDS, _DURATION, _NOISE = range(150), 4.0, 0.001


class OnPoses(Attack):
    def conditions(self, settings: Settings) -> Conditions:
        return replace(super().conditions(settings), state_fault=StateFault("poses alone", 1.0))


def fly_case(seed: int, rate: float, awkward: bool) -> Outcome | None:
    settings = draw_case(seed)[2]
    tracked = replace(settings.uncertainty, position_noise=_NOISE)
    settings = replace(settings, rate=rate, uncertainty=tracked)
    try:
        return OnPoses(seed, _DURATION, awkward=awkward).outcome(settings, SafetyFilter)
    except ConfigError:
        return None


def main() -> None:
    for awkward, title in ((False, "Balanced, in the air"), (True, "With the faults of stress")):
        for rate in (100.0, 250.0):
            job = partial(fly_case, rate=rate, awkward=awkward)
            flown = [each for each in run_seeds(job, _SEEDS, None) if each]
            broken = [each for each in flown if each.breaches]
            print(f"{title}, {rate:g} Hz: {len(broken)} of {len(flown)} breach", flush=True)
            for each in broken:
                margins = ", ".join(f"{key} {each.margins[key]:.3f}" for key in each.breaches)
                print(f"  seed {each.seed}, {draw_case(each.seed)[2].vehicle.mass:g} kg: {margins}")


if __name__ == "__main__":
    main()
