"""How late the filter brakes, how near it rests, and how much agile flight it lets through.

python benchmarks/braking.py
"""

from __future__ import annotations

from cbf_safety_filter.analysis.report import table
from cbf_safety_filter.sim.studies.braking import (
    circle,
    dash,
    figure_of_eight,
    follow,
    in_a_hall,
    noise_of,
    passed_share,
    vehicles,
)


def main() -> None:
    rows = [["", "m/s", "Physical", "Target", "Stops in", "Brakes from", "Rests at", "With noise"]]
    for name, settings in vehicles().items():
        stop, noisy = dash(settings), dash(settings, noise_of(settings))
        figures = stop.speed, stop.physical, stop.target, stop.distance, stop.brakes_from
        noise = f"{noisy.distance:.2f} from {noisy.speed:.2f} {' '.join(noisy.flight.breaches)}"
        rows.append([name, *(f"{each:.2f}" for each in figures), f"{stop.rests_at:.3f}", noise])
    print(table(rows), end="\n\n")
    rows = [["Ticks passed", "Circle", "Figure of eight"]]
    for name in ("x500", "x500, 100 Hz", "hummingbird", "racer"):
        flights = (follow(in_a_hall(vehicles()[name]), path) for path in (circle, figure_of_eight))
        cells = (f"{passed_share(f):.1%} at up to {f.speed.max():.1f} m/s" for f in flights)
        rows.append([name, *cells])
    print(table(rows))


if __name__ == "__main__":
    main()
