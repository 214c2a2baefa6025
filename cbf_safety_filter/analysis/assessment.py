"""What a tuned filter will allow, worked out from its own gains before any flight."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import shapely

from cbf_safety_filter.analysis.cautions import odd_units, poor_figures, room_size, thrust_to_weight
from cbf_safety_filter.analysis.certificates import certificates
from cbf_safety_filter.multirotor import SafetyFilter, Settings
from cbf_safety_filter.multirotor.tuning.clusters import Fit
from cbf_safety_filter.multirotor.tuning.imbalance import asked_imbalance

Record = dict[str, Any]
"""Plain data, ready for JSON. docs/commands.md lists the keys."""


def assess(safety: SafetyFilter, *, certify_all: bool = False) -> Record:
    """Return the gains, the limits as flown, the room's faults and the certificates."""
    tuning, room = safety.tuning, safety.settings.room
    fits = list(safety.fits.values())
    asked = asked_imbalance(safety.settings)
    record: Record = {
        **{constraint.name: constraint.report() for constraint in safety.constraints},
        "room": {
            "clearance_m": room.clearance,
            "warnings": list(room.warnings),
            "too_narrow": [
                {"cluster": cluster.name, "at": _spot(shapely.Polygon(cluster.vertices))}
                for index, cluster in enumerate(room.clusters)
                if index not in safety.fits
            ],
            "hover_parts": [{"area_m2": p.area, "at": _spot(p)} for p in hover_parts(fits)],
        },
        "imbalance": {
            "mass_offset_m": {"asked": asked.mass_offset, "covered": tuning.mass_offset},
            "motor_mismatch": {"asked": asked.motor_mismatch, "covered": tuning.motor_mismatch},
            "least_tilt_deg": tuning.least_tilt_deg,
        },
        **({"rate_loop": _rate_loop(safety.settings)} if safety.settings.output == "rates" else {}),
        "certificate": certificates(safety, certify_all=certify_all),
    }
    settings, stop = safety.settings, record["walls"][0]["stopping_distance_m"]
    record["understood"] = {
        "room_size_m": room_size(settings),
        "obstacles_with_heights": len(room.blocks),
        "mass_kg": settings.vehicle.mass,
        "rotors": settings.vehicle.rotor_count,
        "thrust_to_weight": thrust_to_weight(settings),
    }
    record["cautions"] = [*odd_units(settings), *poor_figures(settings, tuning, stop)]
    return record


def hover_parts(fits: Sequence[Fit]) -> list[shapely.Polygon]:
    """Return the connected parts of where the vehicle may hover, the largest first."""
    parts = shapely.get_parts(shapely.union_all([fit.hold for fit in fits]))
    return sorted(parts, key=lambda part: (-round(part.area, 6), part.bounds))


def _rate_loop(settings: Settings) -> Record:
    return {
        "time_constant_s": list(settings.autopilot.rate_time_constant),
        "gain_range": list(settings.uncertainty.autopilot_gain),
    }


def _spot(polygon: shapely.Polygon) -> list[float]:
    return list(polygon.point_on_surface().coords[0])
