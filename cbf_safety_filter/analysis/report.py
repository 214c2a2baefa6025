"""Flights as text: tables for a terminal, and CSV."""

from __future__ import annotations

import csv
import math
import textwrap
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from cbf_safety_filter.multirotor import Status
from cbf_safety_filter.sim.campaign.attack import Outcome
from cbf_safety_filter.sim.flight import Flight
from cbf_safety_filter.sim.judge import LIMITS
from cbf_safety_filter.sim.plant.motion import Motion


def table(rows: Sequence[Sequence[str]]) -> str:
    """Align the first column to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )


def wrap(text: str, hanging: int = 0) -> str:
    """Break a line to fit a terminal, once it is indented under a title."""
    return textwrap.fill(text, 96, subsequent_indent=" " * hanging, break_on_hyphens=False)


def sections(parts: Mapping[str, Iterable[str]]) -> str:
    """Put each title over its lines."""
    bodies = {title: "\n".join(lines) or "None." for title, lines in parts.items()}
    return "\n\n".join(f"{title}\n{textwrap.indent(body, '  ')}" for title, body in bodies.items())


def status_shares(counts: Mapping[Status, int]) -> str:
    """Such as ``71.20% passed, 28.80% filtered``."""
    total = sum(counts.values())
    shares = ((status.value, counts.get(status, 0) / total) for status in Status)
    return ", ".join(
        f"{share:.2%} {name}" if share >= 1e-4 else f"under 0.01% {name}"
        for name, share in shares
        if share
    )


def comparison(flights: Mapping[str, Flight], goal: Sequence[float] | None = None) -> str:
    """A table with a column for each flight: its worst margins, and the limits that it broke."""
    rows = [["Worst margin (negative is past the limit)", *flights]]
    margins = [flight.margins for flight in flights.values()]
    for key in dict.fromkeys(key for margin in margins for key in margin):
        name, form, _ = LIMITS[key]
        cells = (form.format(margin[key]) if key in margin else "-" for margin in margins)
        rows.append([f"  {name}", *cells])
    broken = [", ".join(LIMITS[key].name for key in f.breaches) or "none" for f in flights.values()]
    rows.append(["Limits broken", *broken])
    if goal is not None:
        misses = (math.dist(flight.position[-1], goal) for flight in flights.values())
        rows.append(["Final distance from the goal", *(f"{miss:.3f} m" for miss in misses)])
    shares = [
        f"The filter's ticks: {status_shares(flight.status_counts)}."
        for flight in flights.values()
        if flight.statuses
    ]
    return "\n".join([table(rows), *shares])


def worst_of(outcomes: Sequence[Outcome], key: str) -> Outcome:
    """The flight with the least of one margin."""
    return outcomes[int(np.argmin([outcome.margins.get(key, math.inf) for outcome in outcomes]))]


def summary(outcomes: Sequence[Outcome]) -> str:
    """A table of the worst margin per limit over many flights, each with its seed."""
    rows = [["Limit", "Worst margin", "Seed", "Pilot", "Flights that broke it"]]
    for key in dict.fromkeys(key for outcome in outcomes for key in outcome.margins):
        name, form, judged = LIMITS[key]
        worst = worst_of(outcomes, key)
        broken = str(sum(key in outcome.breaches for outcome in outcomes))
        margin = form.format(worst.margins[key])
        rows.append([name, margin, str(worst.seed), worst.pilot, broken * judged])
    counts = sum((outcome.status_counts for outcome in outcomes), Counter[Status]())
    return f"{table(rows)}\nThe filter's ticks: {status_shares(counts)}."


def write_csv(flight: Flight, path: Path) -> None:
    """Write one row a tick: time, true motion, commands, margins, status and active constraint."""
    rotors = range(1, flight.settings.vehicle.rotor_count + 1)
    header = [
        "time",
        *Motion._fields,
        *(f"nominal_{rotor}" for rotor in rotors),
        *(f"thrust_{rotor}" for rotor in rotors),
        *(f"margin_{key}" for key in flight.margin_history),
        "status",
        "active",
    ]
    numbers = np.column_stack(
        [
            flight.time,
            flight.motion,
            flight.nominal,
            flight.thrusts,
            *flight.margin_history.values(),
        ]
    )
    blank = [""] * len(numbers)
    statuses = [status.value for status in flight.statuses] or blank
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        for row, status, active in zip(numbers, statuses, flight.active or blank, strict=True):
            writer.writerow([*row.tolist(), status, _as_text(active)])


def _as_text(cell: str) -> str:
    """Constraints carry the user's own names, which a spreadsheet must not run as formulas."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
