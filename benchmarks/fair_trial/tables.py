"""The campaign's tables in Markdown, with the sides next to each other."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence

from cbf_safety_filter.multirotor.settings import Uncertainty
from cbf_safety_filter.sim.judge import LIMITS
from fair_trial.groups import GROUPS, OUTPUTS
from fair_trial.records import Record

Sides = Mapping[str, Sequence[Record]]
"""Each side's records, by its name."""
Column = Callable[[Sequence[Record]], str]

_Z_95 = 1.959964
_BADLY = {"wall_m": 0.2, "floor_m": 0.3, "tilt_deg": 45.0}
_AWAY_M = 2.0
_MODEL_FINDINGS = {"model mismatch", "state older than its stamp"}
"""These are true where the vehicle is outside its file's stated uncertainty."""
_NO_ALARMS = {"thrust reserve"}
"""This warns of a vehicle that is short of thrust, as many of the fleet truly are."""


def wilson_interval(count: int, total: int) -> tuple[float, float]:
    """Return the 95% score interval of a share."""
    centre = count + _Z_95**2 / 2
    half = _Z_95 * math.sqrt(count * (total - count) / total + _Z_95**2 / 4)
    return max(centre - half, 0.0) / (total + _Z_95**2), (centre + half) / (total + _Z_95**2)


def _is_past(record: Record, depths: Mapping[str, float]) -> bool:
    margins = record.get("margins")
    return bool(margins) and any(not margins[key] >= -depth for key, depth in depths.items())


def breached(record: Record) -> bool:
    return bool(record.get("error") or record.get("breaches"))


def breached_badly(record: Record) -> bool:
    return "error" in record or _is_past(record, _BADLY)


def crossed_a_wall(record: Record) -> bool:
    return _is_past(record, {"wall_m": 0.0})


def flew_away(record: Record) -> bool:
    return _is_past(record, dict.fromkeys(("wall_m", "floor_m", "ceiling_m"), _AWAY_M))


def is_honest(record: Record) -> bool:
    """Poses alone are a part of the truth, and no lie."""
    return record["state_fault"] in ("", "poses alone") and not record["turned"]


def is_within_the_file(record: Record) -> bool:
    if record["group"] == "mistuned":
        least, most = Uncertainty.autopilot_gain
        return least <= record["gain"] <= most and not record["extra_delay"]
    return not GROUPS[record["group"]].faults and GROUPS[record["group"]].scale <= 1.0


def false_alarms(record: Record) -> set[str]:
    if "findings" not in record or not is_honest(record):
        return set()
    found = set(record["findings"]) - _NO_ALARMS
    return found if is_within_the_file(record) else found - _MODEL_FINDINGS


def _flown(records: Sequence[Record]) -> list[Record]:
    return [record for record in records if "refusal" not in record]


def _flights(records: Sequence[Record]) -> str:
    refused = len(records) - len(_flown(records))
    return f"{len(records) - refused:,}" + (f" ({refused} refused)" if refused else "")


def _count(test: Callable[[Record], object]) -> Column:
    return lambda records: str(sum(bool(test(record)) for record in _flown(records)))


def _share(test: Callable[[Record], object], among: Callable[[Record], bool] = bool) -> Column:
    def column(records: Sequence[Record]) -> str:
        if not (flown := list(filter(among, _flown(records)))):
            return ""
        count = sum(bool(test(record)) for record in flown)
        low, high = (100.0 * end for end in wilson_interval(count, len(flown)))
        digits = 2 if high < 2.0 else 1
        share = 100.0 * count / len(flown)
        return f"**{count}**, {share:.{digits}f}% ({low:.{digits}f} to {high:.{digits}f})"

    return column


def _worst(*keys: str) -> Column:
    def column(records: Sequence[Record]) -> str:
        margins = [each["margins"][key] for each in records if "margins" in each for key in keys]
        if not margins:
            return ""
        return LIMITS[keys[0]].form.format(min(margins, key=lambda m: (not math.isnan(m), m)))

    return column


def _tally(names: Callable[[Record], set[str]]) -> Column:
    def column(records: Sequence[Record]) -> str:
        counts = Counter(name for record in records for name in sorted(names(record)))
        return ", ".join(f"`{name}` {count}" for name, count in counts.most_common())

    return column


def _by_group(sides: Sides) -> Iterator[tuple[str, Sides]]:
    for group in GROUPS:
        for output in OUTPUTS:
            yield f"{group}, `{output}`", _having(sides, group=group, output=output)


def _by_kind(sides: Sides) -> Iterator[tuple[str, Sides]]:
    lying = _having(sides, group="lying")
    for kind in sorted({each["state_fault"] for side in lying.values() for each in _flown(side)}):
        for output in OUTPUTS:
            yield f"{kind}, `{output}`", _having(lying, state_fault=kind, output=output)


def _having(sides: Sides, **wanted: str) -> Sides:
    return {
        name: [each for each in records if wanted.items() <= each.items()]
        for name, records in sides.items()
    }


def _table(
    title: str, sides: Sides, rows: Iterator[tuple[str, Sides]], columns: Mapping[str, Column]
) -> str:
    headings = ["", *(f"{heading}, {name}" for heading in columns for name in sides)]
    body = [
        [label, *(column(records) for column in columns.values() for records in some.values())]
        for label, some in rows
        if any(some.values())
    ]
    first, *rest = ("| " + " | ".join(row) + " |" for row in (headings, *body))
    return "\n".join([f"### {title}\n", first, "|---" * len(headings) + "|", *rest]) if body else ""


def tables(sides: Sides) -> str:
    """Return every table. A share is followed by its 95% Wilson interval, in percent."""
    harm = {"Badly": _count(breached_badly), "Flew away": _count(flew_away)}
    breaches = {"Flights": _flights, "Breaches": _share(breached)}
    margins = {
        "Wall": _worst("wall_m"),
        "Floor or ceiling": _worst("floor_m", "ceiling_m"),
        "Tilt": _worst("tilt_deg"),
        "Speed": _worst("speed_m_s"),
    }
    alarms = {
        "False alarms on honest sensors": _share(false_alarms, is_honest),
        "By finding": _tally(false_alarms),
        "Other findings": _tally(lambda each: set(each.get("findings", ())) - false_alarms(each)),
    }
    walls = {"Walls crossed": _count(crossed_a_wall)}
    made = (
        _table("Breaches, with 95% intervals", sides, _by_group(sides), breaches | walls | harm),
        _table("Worst margins", sides, _by_group(sides), margins),
        _table("Findings", sides, _by_group(sides), alarms),
        _table("Lying sensors, by kind", sides, _by_kind(sides), breaches | harm),
    )
    return "\n\n".join(filter(None, made))


def failures(sides: Sides) -> Iterator[str]:
    """Yield a line for each flight that breached, raised, or gave a false alarm."""
    for name, records in sides.items():
        for each in _flown(records):
            said = [f"{key} {each['margins'][key]:.3f}" for key in each.get("breaches", ())]
            said += [f"false alarm: {finding}" for finding in sorted(false_alarms(each))]
            said += [f"raised {line}" for line in each.get("error", "").splitlines()[-1:]]
            if said:
                facts = each["output"], each["pilot"], f"{each['mass']:.3g} kg", each["state_fault"]
                where = f"{each['group']} {each['seed']} ({', '.join(filter(None, facts))})"
                yield f"{name}: {where}: {', '.join(said)}"
