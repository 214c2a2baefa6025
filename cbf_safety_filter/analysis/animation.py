"""Flights as an animated GIF. Like ``plots``, this module needs matplotlib."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from PIL import Image, ImageColor

from cbf_safety_filter.analysis.plots import (
    SAFE_COLOUR,
    UNSAFE_COLOUR,
    colour_of,
    draw_ends,
    draw_room,
    legend_below,
)
from cbf_safety_filter.sim.flight import Flight
from cbf_safety_filter.sim.plant.motion import Motion

_FRAME_SECONDS = 0.08
_MOST_FRAMES = 400
"""A longer flight is played faster, to bound the memory and the file."""


def animate_flights(
    flights: Mapping[str, Flight], path: Path | str, goal: Sequence[float] | None = None
) -> None:
    """Write the flights from above in real time, with what the filter is doing as a caption."""
    palette = _palette()
    undithered = getattr(Image, "Dither", Image).NONE  # the enum came with Pillow 9.1
    frames = (
        frame.quantize(palette=palette, dither=undithered) for frame in _frames(flights, goal)
    )
    next(frames).save(
        path, "GIF", save_all=True, append_images=frames, duration=1000 * _FRAME_SECONDS, loop=0
    )


def _palette() -> Image.Image:
    """Each ink fading to white. A palette fitted to a frame would lose the thin coloured lines."""
    inks = [ImageColor.getrgb(ink) for ink in ("black", SAFE_COLOUR, UNSAFE_COLOUR)]
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.linspace(inks, 255, 18).astype(np.uint8).tobytes())
    return palette


def _frames(flights: Mapping[str, Flight], goal: Sequence[float] | None) -> Iterator[Image.Image]:
    first = next(iter(flights.values()))
    settings, ticks = first.settings, max(len(each.motion) for each in flights.values())
    figure = Figure(figsize=(6.4, 6.0), dpi=90, layout="constrained")
    canvas = FigureCanvasAgg(figure)
    axes = figure.add_subplot()
    draw_room(axes, settings.room)
    draw_ends(axes, first.position[0], goal)
    caption = axes.set_title(
        "two\nlines", loc="left", family="monospace", size=10, parse_math=False
    )
    trails = [axes.plot([], [], color=colour_of(name), lw=1.2, label=name)[0] for name in flights]
    bodies = [axes.plot([], [], "o-", color=colour_of(name), ms=4, lw=1.5)[0] for name in flights]
    passers = flights.get("filtered", first).passers
    discs = [
        axes.add_patch(Circle((0, 0), each.radius, color="0.6", animated=True)) for each in passers
    ]
    legend_below(figure, axes.get_legend_handles_labels()[0])
    # The room is drawn once, with space for the caption; each frame adds only what moves.
    caption.set_alpha(0.0)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    caption.set_alpha(1.0)

    stride = max(round(_FRAME_SECONDS * settings.rate), math.ceil(ticks / _MOST_FRAMES))
    rotors = np.array(settings.vehicle.rotor_x) + 1j * np.array(settings.vehicle.rotor_y)
    for tick in [*range(0, ticks - 1, stride), ticks - 1]:
        canvas.restore_region(background)
        lines = [f"{tick / settings.rate:.2f} s", ""]
        for passer, disc in zip(passers, discs, strict=True):
            disc.set(center=tuple(passer.path[tick]))
            axes.draw_artist(disc)
        for flight, trail, body in zip(flights.values(), trails, bodies, strict=True):
            motion = Motion(*flight.motion[min(tick, len(flight.motion) - 1)])
            trail.set_data(*flight.position[: tick + 1, :2].T)
            arms = np.outer(rotors * np.exp(1j * motion.yaw), [1.0, 0.0]).ravel()
            body.set_data(motion.x + arms.real, motion.y + arms.imag)
            axes.draw_artist(trail)
            axes.draw_artist(body)
            if flight.statuses:
                lines[0] += f", {motion.z:.2f} m high, {flight.speed[tick]:.1f} m/s"
                lines[1] = f"{flight.statuses[tick].name} {flight.active[tick]}"
        caption.set_text("\n".join(lines))
        axes.draw_artist(caption)
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
