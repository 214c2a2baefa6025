"""A picture of an imported room, over what its file gave. This module needs matplotlib."""

from __future__ import annotations

from pathlib import Path

import shapely
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from cbf_safety_filter.analysis.assessment import hover_parts
from cbf_safety_filter.analysis.plots import SAFE_COLOUR, UNSAFE_COLOUR, draw_room, legend_below
from cbf_safety_filter.multirotor.tuning.clusters import Tuned


def plot_import(tuned: Tuned, given: shapely.Geometry, path: Path) -> None:
    """Write a top view of a room, the file's own free space, and where the vehicle may hover."""
    west, south, east, north = given.bounds
    aspect = min(max((north - south) / (east - west), 0.25), 1.1)
    figure = Figure(figsize=(11.0, 1.5 + 9.5 * aspect), layout="constrained")
    axes = figure.add_subplot(title="The imported room. Check it against the real one.")
    draw_room(axes, tuned.settings.room, limit=False)
    for shapes, colour, label in (
        (shapely.get_parts(given), UNSAFE_COLOUR, "free in the file"),
        (hover_parts(list(tuned.fits.values())), SAFE_COLOUR, "may hover inside"),
    ):
        rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapes)]
        lines = LineCollection(rings, colors=colour, linewidths=0.7, label=label)
        axes.add_collection(lines, autolim=False)
    axes.plot(0.0, 0.0, "+", color="black", ms=12, label="origin", scalex=False, scaley=False)
    legend_below(figure, axes.get_legend_handles_labels()[0])
    figure.savefig(path, dpi=130)
