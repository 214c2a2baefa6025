"""Reads the hard flights of hard_flights.yaml, which no change to the campaign's draws can alter.

The filter must pass each of ``REQUIRED``. Those of ``OPEN`` breached on honest sensors when they
were written out; once one holds, move it to the required ones in the file.
"""

from pathlib import Path

import yaml

from cbf_safety_filter.multirotor.settings import Limits, Settings, Vehicle
from cbf_safety_filter.room import Room
from cbf_safety_filter.sim import Conditions, Fade, Legs, Motion, StateFault, Tune
from cbf_safety_filter.sim.campaign.trial import Trial

_FLIGHTS = yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text())
REQUIRED, OPEN = _FLIGHTS["required"], _FLIGHTS["open"]
_PARTS = {"fade": Fade, "legs": Legs, "state_fault": StateFault, "tune": Tune}


def _build(kind, keys):
    def value_of(key, value):
        if key in _PARTS:
            return _build(_PARTS[key], value)
        return tuple(value) if isinstance(value, list) else value

    return kind(**{key: value_of(key, value) for key, value in keys.items()})


def hard_trial(name):
    """Return the flight of this name, from either list."""
    written = (REQUIRED | OPEN)[name]
    settings = Settings(
        **written["timing"],
        vehicle=_build(Vehicle, written["vehicle"]),
        limits=Limits(**written["limits"]),
        room=Room.from_outline(**written["room"]),
    )
    conditions, start = _build(Conditions, written["conditions"]), Motion(**written["start"])
    return Trial(settings=settings, conditions=conditions, start=start, **written["flight"])
