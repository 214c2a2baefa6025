"""A replay's report as text for a terminal."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from cbf_safety_filter.analysis.report import sections, table, wrap
from cbf_safety_filter.sim.judge import LIMITS

_MOST_LISTED = 12
_JUDGED = {
    "commands": "The recorded rotor commands were filtered.",
    "motion": "The log does not hold every rotor command, so the motion itself was judged.",
}


def describe_replay(record: dict[str, Any]) -> str:
    """Return the report."""
    flight = f"{record['flight_s']:.1f} s in the air, of {record['duration_s']:.1f} s"
    margins = [
        [LIMITS[key].name, LIMITS[key].form.format(each["least"]), f"at {each['time_s']:.1f} s"]
        for key, each in record["margins"].items()
    ]
    checks = (
        wrap(
            f"- {name}, from {each['first_s']:.1f} s, on {each['states']} states: {each['cause']}",
            2,
        )
        for name, each in record["state_checks"].items()
    )
    return sections(
        {
            "The flight": [wrap(f"{flight} in {record['source']}. {_JUDGED[record['judged']]}")],
            "Least margins (negative is past the limit)": [table(margins)] if margins else [],
            "Where the filter would have objected": _objections(record),
            "What the checks on the state and the vehicle found": checks,
            "Measured, for the configuration (leave some room above each)": _suggested(record),
        }
    )


def _objections(record: dict[str, Any]) -> Iterator[str]:
    listed = sorted(record["objections"], key=lambda each: -each["duration_s"])[:_MOST_LISTED]
    for each in sorted(listed, key=lambda each: each["time_s"]):
        where = "({:.2f}, {:.2f}, {:.2f})".format(*each["position"])
        why = each["reason"] + ", in a landing" * each["landing"]
        yield f"{each['time_s']:7.2f} s, for {each['duration_s']:.2f} s, at {where}: {why}"
    if more := record["objection_count"] - len(listed):
        yield f"And {more} more times. --json lists them."


def _suggested(record: dict[str, Any]) -> Iterator[str]:
    for key, each in record["suggestions"].items():
        value = "not given" if each["value"] is None else f"{each['value']:g}"
        yield wrap(f"{key:<31}{value:<11}{each['note']}", 42)
