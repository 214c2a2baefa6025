"""``check``: what a configuration will give, before flight."""

from __future__ import annotations

import argparse
import json
import sys
from typing import Any

from cbf_safety_filter.cli import arguments
from cbf_safety_filter.errors import SafetyFilterError
from cbf_safety_filter.libraries import require_libraries


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = subparsers.add_parser(
        "check",
        help="show the gains, speeds and margins that a configuration gives; needs no ROS",
        description="Tune the filter as the node would, and show what it will allow and what is "
        "certified. Flies nothing. Exits 2 if the configuration is refused.",
    )
    arguments.add_config(parser)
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
    try:
        require_libraries(plots=bool(args.plot))
        record = _assess_and_plot(args)
    except (SafetyFilterError, OSError) as error:
        if args.json:
            print(json.dumps({"ok": False, "error": str(error)}, indent=2))
        raise
    from cbf_safety_filter.analysis.assessment_text import describe

    print(json.dumps({"ok": True, **record}, indent=2) if args.json else describe(record))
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
