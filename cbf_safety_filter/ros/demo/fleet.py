"""The names and parameters with which the demo's several vehicles know of one another."""

from __future__ import annotations

from collections.abc import Sequence

MOST_VEHICLES = 16


def fleet_names(count: int) -> list[str]:
    """Return each vehicle's namespace. One alone has none."""
    return [f"uav{number}" for number in range(1, count + 1)] if count > 1 else [""]


def fleet_traffic(
    namespace: str, names: Sequence[str], listed: Sequence[str] = ()
) -> dict[str, object]:
    """Return the parameters that list the vehicles in a namespace, after any already ``listed``."""
    parameters: dict[str, object] = {"traffic.obstacles": [*dict.fromkeys([*listed, *names])]}
    for name in names:
        parameters[f"traffic.{name}.odom"] = f"{namespace.rstrip('/')}/{name}/odom"
        parameters[f"traffic.{name}.filtered"] = True
    return parameters
