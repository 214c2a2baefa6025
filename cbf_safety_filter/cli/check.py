"""``check``: what a configuration will give, before flight."""

from __future__ import annotations

import argparse
import json
import sys
from typing import Any

from cbf_safety_filter.cli import arguments
from cbf_safety_filter.libraries import require_libraries


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = subparsers.add_parser(
        "check",
        help="say if a configuration can fly, and how fast and how near; needs no ROS",
        description="Tune the filter as the node would, show what it will allow, and warn of a "
        "poor figure or an odd unit. Flies nothing. Exits 2 if the configuration is refused.",
    )
    arguments.add_config(parser)
    parser.add_argument("--details", action="store_true", help="add the gains and the certificate")
    parser.add_argument("--json", action="store_true", help="print JSON, for a refusal too")
    parser.add_argument(
        "--plot",
        type=arguments.output_file(arguments.PICTURE_SUFFIXES),
        metavar="FILE",
        help="map where the vehicle may hover and how fast it may fly, as .png, .svg, .pdf or .jpg",
    )
    parser.add_argument(
        "--certify-all",
        action="store_true",
        help="try the certificate on every cluster, however long that takes",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    with arguments.refusals_as_json(args.json):
        require_libraries(plots=bool(args.plot))
        record = _assess_and_plot(args)
    from cbf_safety_filter.analysis.assessment_text import describe

    if args.json:
        print(json.dumps({"ok": True, **record}, indent=2))
    else:
        print(describe(record, details=args.details or args.certify_all))
    if args.plot:
        print(f"Wrote {args.plot}", file=sys.stderr if args.json else sys.stdout)
    return 0


def _assess_and_plot(args: argparse.Namespace) -> dict[str, Any]:
    from cbf_safety_filter import SafetyFilter, load_config
    from cbf_safety_filter.analysis.assessment import assess

    safety = SafetyFilter(load_config(args.config))
    if args.plot:
        from cbf_safety_filter.analysis.envelope_map import plot_envelope

        arguments.prepare_output(args.plot, args.config)
        plot_envelope(safety, args.plot)
    return assess(safety, certify_all=args.certify_all)
