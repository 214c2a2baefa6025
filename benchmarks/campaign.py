"""Hostile flights over many vehicles and rooms: inside the envelope, exact, and past it.

    python benchmarks/campaign.py                        everything
    python benchmarks/campaign.py --replay 17 --scale 2  one flight, with a plot in out/

Exits 1 if a flight inside the envelope, or with an exact model, breaks a limit.
"""

from __future__ import annotations

import argparse
import sys
from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from fleet import draw_case

from cbf_safety_filter import ConfigError, SafetyFilter, Status
from cbf_safety_filter.analysis.report import comparison, summary, table
from cbf_safety_filter.multirotor import Finding
from cbf_safety_filter.sim.campaign.attack import Attack, Outcome
from cbf_safety_filter.sim.campaign.parallel import run_seeds


@dataclass(frozen=True)
class Case:
    """One seed of the campaign: flown, or refused by the tuner."""

    seed: int
    vehicle: str
    room: str
    outcome: Outcome | None
    refusal: str = ""
    state_fault: str = ""


def fly_case(
    seed: int,
    duration: float,
    scale: float,
    four_rotors: bool = False,
    levels: str = "",
    balanced: bool = False,
) -> Case:
    vehicle, room, settings = draw_case(seed, four_rotors, levels)
    attack = Attack(seed, duration, scale, awkward=not balanced, commanding=bool(levels))
    try:
        outcome = attack.outcome(settings, SafetyFilter)
    except ConfigError as error:
        return Case(seed, vehicle, room, None, str(error))
    fault = attack.state_fault
    return Case(seed, vehicle, room, outcome, state_fault=fault.kind if fault else "")


def fly_cases(flights: int, scale: float, args: argparse.Namespace) -> list[Case]:
    """Draw cases until ``flights`` have flown; a refusal is not a flight."""
    cases: list[Case] = []
    job = partial(
        fly_case,
        duration=args.duration,
        scale=scale,
        four_rotors=args.four_rotors,
        levels=args.levels,
        balanced=args.balanced,
    )
    while (missing := flights - len(outcomes_of(cases))) > 0 and len(cases) < 10 * flights:
        first = args.seed + len(cases)
        cases += run_seeds(job, range(first, first + missing), args.jobs)
    return cases


def outcomes_of(cases: list[Case]) -> list[Outcome]:
    return [case.outcome for case in cases if case.outcome]


def breached(cases: list[Case]) -> list[Outcome]:
    return [outcome for outcome in outcomes_of(cases) if outcome.breaches]


HEADINGS = ["Flown", "Refused", "Breached", "RELAXED ticks"]


def tally(cases: list[Case]) -> list[str]:
    flown = outcomes_of(cases)
    counts = sum((outcome.status_counts for outcome in flown), Counter[Status]())
    relaxed = counts[Status.RELAXED] / max(counts.total(), 1)
    numbers = (len(flown), len(cases) - len(flown), len(breached(cases)))
    return [*map(str, numbers), f"{relaxed:.3%}"]


def report(title: str, cases: list[Case], verbose: bool) -> None:
    print(f"\n== {title}")
    rows = [["", *HEADINGS], ["all", *tally(cases)]]
    for field in ("vehicle", "room"):
        for name in sorted({getattr(case, field) for case in cases}):
            rows.append([name, *tally([case for case in cases if getattr(case, field) == name])])
    for name in sorted({outcome.pilot for outcome in outcomes_of(cases)}):
        flown = [case for case in cases if case.outcome and case.outcome.pilot == name]
        rows.append([f"{name} pilot", *tally(flown)])
    print(table(rows))
    if outcomes_of(cases):
        print(summary(outcomes_of(cases)))
    honest = [case for case in cases if case.outcome and not case.state_fault]
    alarmed = [case for case in honest if set(case.outcome.findings) - {Finding.THRUST_RESERVE}]
    warned = sum(Finding.THRUST_RESERVE in each.findings for each in outcomes_of(cases))
    print(f"{len(honest)} flights had honest sensors, and {len(alarmed)} of them a false alarm.")
    print(f"{warned} flights were warned of their thrust reserve.")
    for case in alarmed:
        print(f"ALARM   seed {case.seed}: {', '.join(case.outcome.findings)}")
    for case in cases:
        where = f"seed {case.seed} ({case.vehicle}, {case.room}, {case.state_fault or 'honest'})"
        if case.outcome and case.outcome.breaches:
            margins = (f"{key} {case.outcome.margins[key]:.3f}" for key in case.outcome.breaches)
            print(f"BREACH  {where}, {case.outcome.pilot}: {', '.join(margins)}")
        elif case.refusal and verbose:
            print(f"refused {where}: {case.refusal}")
    sys.stdout.flush()


def sweep(args: argparse.Namespace) -> None:
    print("\n== Past the envelope: every error scaled at once, and the filter not told")
    rows = [["Scale", *HEADINGS, "First seeds that breach"]]
    for scale in args.scales:
        cases = fly_cases(args.sweep_flights, scale, args)
        seeds = (f"{outcome.seed} ({outcome.breaches[0]})" for outcome in breached(cases)[:3])
        rows.append([f"{scale:g}", *tally(cases), ", ".join(seeds)])
    print(table(rows))


def replay(args: argparse.Namespace) -> None:
    from cbf_safety_filter.analysis.plots import plot_flights

    vehicle, room, settings = draw_case(args.replay, args.four_rotors, args.levels)
    attack = Attack(args.replay, args.duration, args.scale, not args.balanced, bool(args.levels))
    print(f"{vehicle}, {room}, {attack.pilot}, {settings.rate:g} Hz, delay {settings.delay:.4f} s")
    print(settings.vehicle, settings.limits, attack.conditions(settings), sep="\n")
    flights = {"filtered": attack.fly(settings, SafetyFilter)}
    path = Path("out") / f"campaign_{args.replay}.png"
    path.parent.mkdir(exist_ok=True)
    plot_flights(flights, path)
    print(f"{comparison(flights)}\nWrote {path}")


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--flights", type=int, default=1000, help="inside the envelope")
    parser.add_argument("--exact-flights", type=int, default=200, help="with an exact model")
    parser.add_argument("--sweep-flights", type=int, default=100, help="at each of --scales")
    parser.add_argument("--scales", type=float, nargs="+", default=[1.5, 2.0, 2.5, 3.0])
    parser.add_argument("--duration", type=float, default=8.0, help="seconds a flight")
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--jobs", type=int, help="processes; by default one a core")
    parser.add_argument("--four-rotors", action="store_true", help="draw no other layout")
    parser.add_argument(
        "--levels",
        choices=["rates", "rotors"],
        default="",
        help="fly pilots of every level, at 50 to 250 Hz, with this output",
    )
    parser.add_argument(
        "--balanced", action="store_true", help="no imbalance, take-off or fault of the state"
    )
    parser.add_argument("--refusals", action="store_true", help="print each refusal")
    parser.add_argument("--replay", type=int, metavar="SEED")
    parser.add_argument("--scale", type=float, default=1.0, help="of the replay")
    args = parser.parse_args(argv)
    if args.replay is not None:
        replay(args)
        return 0
    failed = False
    for title, flights, scale in (
        ("Inside the envelope", args.flights, 1.0),
        ("Exact model", args.exact_flights, 0.0),
    ):
        if flights:
            cases = fly_cases(flights, scale, args)
            report(title, cases, args.refusals)
            failed |= bool(breached(cases)) or len(outcomes_of(cases)) < flights
    if args.sweep_flights:
        sweep(args)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
