"""An assessment as text for a terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence

from cbf_safety_filter.analysis.assessment import Record
from cbf_safety_filter.analysis.report import table
from cbf_safety_filter.multirotor.constraints import OPTIONAL
from cbf_safety_filter.room.polygon import place

_MOST_LISTED = 10
_TILT_CAUSES = {
    "steepest": "is past the most that the filter ever allows",
    "attitude_noise": "is kept for uncertainty.attitude_noise",
    "thrust": "is more than vehicle.thrust_max can hold at the worst mass and wind",
}


def describe(record: Record) -> str:
    """Return the report, with what matters most before flight at the top."""
    sections = {
        "What you will get": _figures(record),
        "Warnings": _warnings(record["room"]),
        "Gains (A = gamma^2 / 2, k = A / epsilon)": _gains(record),
        "What is certified": _certified(record["certificate"]),
        "What is only simulated": _simulated(),
    }
    bodies = {title: "\n".join(lines) or "None." for title, lines in sections.items()}
    return "\n\n".join(f"{title}\n{textwrap.indent(body, '  ')}" for title, body in bodies.items())


def _figures(record: Record) -> Iterator[str]:
    speed, tilt, groups = record["speed"], record["tilt"], record["walls"]
    floor, ceiling = record["floor"], record["ceiling"]
    clearance = record["room"]["clearance_m"]

    def row(name: str, value: str, remark: str) -> str:
        return _wrap(f"{name:<22}{value:<12}{remark}", 34)

    yield row("top speed", f"{speed['top_m_s']:.2f} m/s", f"limits.speed is {speed['limit_m_s']:g}")
    causes = [f"{loss:.1f} {_TILT_CAUSES[c]}" for c, loss in tilt["lowered_by_deg"].items()]
    remark = "; ".join([f"limits.tilt_deg is {tilt['limit_deg']:g}", *causes])
    yield row("working tilt", f"{tilt['working_deg']:.1f} deg", remark)
    for name, side, sign in (("floor", floor, 1.0), ("ceiling", ceiling, -1.0)):
        margin = side["hover_margin_m"]
        remark = f"at z = {side['height_m'] + sign * margin:.2f} m"
        yield row(f"hover margin, {name}", f"{margin:.3f} m", remark)
    for group in groups:
        if len(groups) > 1:
            yield _wrap(f"In {_some(group['clusters'])}:")
        margin = group["hover_margin_m"]
        remark = f"{margin + clearance:.2f} m from centre of mass to wall, with room.clearance"
        yield row("hover margin, walls", f"{margin:.3f} m", remark)
        stop = group["stopping_distance_m"]
        yield row("stopping distance", f"{stop:.2f} m", "from top speed, straight at a wall")
    for kind in OPTIONAL:
        for key, value in record.get(kind.name, {}).items():
            if key != "gains":
                yield row(kind.name.replace("_", " "), f"{value:.2f}", key)


def _warnings(room: Record) -> Iterator[str]:
    warnings = list(room["warnings"])
    if narrow := [f"{c['cluster']} at {place(*c['at'])}" for c in room["too_narrow"]]:
        warnings.append(f"These clusters are too narrow to fly, and are not used: {_some(narrow)}.")
    main, *others = (f"{p['area_m2']:.3g} m^2 round {place(*p['at'])}" for p in room["hover_parts"])
    if others:
        warnings.append(
            f"The vehicle can hover in {len(others) + 1} separate parts, and may be unable to "
            f"cross between them. The largest is {main}. Cut off from it: {_some(others)}."
        )
    return (_wrap(f"- {warning}", 2) for warning in warnings)


def _gains(record: Record) -> Iterator[str]:
    first, *gentler = record["walls"]
    chains = [
        ("horizontal", first["gains"]),
        *(
            (key.replace("_", " "), part["gains"])
            for key, part in record.items()
            if "gains" in part
        ),
        *((f"horizontal, in {_some(g['clusters'], 1)}", g["gains"][:1]) for g in gentler),
    ]
    rows = [["chain", "level", *first["gains"][0]]]
    for name, levels in chains:
        for number, level in enumerate(levels, start=1):
            values = (f"{float(f'{value:.4g}'):g}" for value in level.values())
            rows.append([name if number == 1 else "", str(number), *values])
    yield table(rows)


def _certified(certificate: Record) -> Iterator[str]:
    clusters = certificate["clusters"]
    proved, failed, skipped = (
        [cluster for cluster in clusters if cluster["result"] == result]
        for result in ("certified", "not certified", "skipped")
    )
    yield f"{'' if proved else 'Nothing: '}{len(proved)} of {len(clusters)} clusters certified."
    if proved:
        yield _wrap(f"- Certified: {_some([cluster['cluster'] for cluster in proved])}.", 2)
    if failed:
        slacks = [f"{cluster['cluster']} ({cluster['slack_m_s4']:.0f})" for cluster in failed]
        yield _wrap(f"- Not certified (slack in m/s^4; 0 or more is needed): {_some(slacks)}.", 2)
    for reason in sorted({cluster["reason"] for cluster in skipped}):
        names = [cluster["cluster"] for cluster in skipped if cluster["reason"] == reason]
        yield _wrap(f"- Skipped, {reason}: {_some(names)}.", 2)
    yield _wrap(
        "A certificate proves that some input always meets the conditions of one cluster's walls, "
        "on an ideal, continuous chain of integrators with these gains and the "
        f"{certificate['snap_m_s4']:.0f} m/s^4 of snap that the rotors have at a hover. "
        "Not certified means not proved, rather than unsafe: the condition is only sufficient. "
        "On a tick with no feasible input, the filter relaxes by priority and reports RELAXED. "
        "See docs/certificate.md."
    )


def _simulated() -> Iterator[str]:
    yield _wrap(
        "Everything else, even in a certified cluster: the nonlinear vehicle, sampling, delay, "
        "motor lag, noise and model error; the floor, ceiling, speed, tilt and yaw limits and "
        "their conflicts with walls; slowing into corners; hand-over between clusters; recovery. "
        "This command flew nothing. `cbf-safety-filter stress` simulates your configuration."
    )


def _some(names: Sequence[str], most: int = _MOST_LISTED) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def _wrap(text: str, hanging: int = 0) -> str:
    return textwrap.fill(text, 96, subsequent_indent=" " * hanging, break_on_hyphens=False)
