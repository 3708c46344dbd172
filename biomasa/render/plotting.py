"""Draw a chart on matplotlib's axes."""

from __future__ import annotations

import itertools
import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from biomasa.arrays import floats
from biomasa.messages import Text
from biomasa.messages.wording import word
from biomasa.render.description import Chart, Layer, Zone

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Width and height in inches.
Size = tuple[float, float]
# Okabe and Ito's colours, which colour-blind readers tell apart. Lines differ in dashes too.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# These counts have no factor in common with that of the colours, so a pair seldom repeats.
_DASHES = ("-", "--", "-.", (0, (1, 1)), (0, (6, 1, 1, 1, 1, 1)))
_MARKERS = "os^Dv<>P"
# Yellow is the lightest and red the darkest, for those who see no hue. Black reads on each.
_ZONES = {"yellow": "#FFF3A6", "green": "#8FD6B4", "red": "#E5735F"}
_INK = "#1a1a1a"
# A band may stretch the vertical axis to this many times the rest, and is cut off beyond.
_BAND_REACH = 3.0
# Tags nearer than this share of the axes have one label between them.
_CROWDED = 0.045


def wrapped(text: Text, language: str, width: float) -> str:
    return textwrap.fill(word(text, language, ()), int(width), max_lines=4, placeholder="...")


def draw(
    axes: Axes, chart: Chart, language: str, size: Size, *, is_panel: bool
) -> list[tuple[Any, Text]]:
    """Gives what a legend would show. A panel has none, so its guides are named in place."""
    layers = [own for own in chart.layers if np.isfinite(floats(own.x) + floats(own.y)).any()]
    keys = list(_layers(axes, layers, has_zones=bool(chart.zones)))
    _scale(axes, chart, layers, size)
    _name_axes(axes, chart, language, size)
    _zones(axes, chart.zones, language, size)
    _tags(axes, [own for own in layers if own.kind in ("tag", "mark")], language)
    if is_panel:
        title = wrapped(chart.title, language, 9 * size[0])
        axes.set_title(title, loc="left", fontsize=10, fontweight="bold")
        for guide in (own for own in layers if own.kind == "guide" and own.label):
            start = floats(guide.x)[0], floats(guide.y)[0]
            _write(axes, word(guide.label or "", language), start, (2, 3))
    return keys


def _layers(axes: Axes, layers: Sequence[Layer], *, has_zones: bool) -> Iterator[tuple[Any, Text]]:
    colours, dashes, markers = map(itertools.cycle, (_COLOURS, _DASHES, _MARKERS))
    for layer in layers:
        x, y = floats(layer.x), floats(layer.y)
        artist: Any
        if layer.kind == "band":
            upper = floats(layer.upper)
            artist = axes.fill_between(x, y, upper, color=_COLOURS[5], alpha=0.3, lw=0)
        elif layer.kind == "bars":
            artist = axes.bar(x, y, color=next(colours))
        elif layer.kind == "guide":
            (artist,) = axes.plot(x, y, ":", color="#444444", lw=1.2)
        elif layer.kind == "cloud":
            (artist,) = axes.plot(x, y, ".", color="#333333", alpha=0.25, ms=4, mew=0)
        elif layer.kind == "points":
            colour, size = _INK if has_zones else next(colours), 4.5 if len(x) < 200 else 2
            (artist,) = axes.plot(x, y, next(markers), color=colour, ms=size, zorder=3)
            artist.set_clip_on(False)
        elif layer.kind == "line" and has_zones:
            (artist,) = axes.plot(x, y, ".-", color=_INK, lw=1, ms=3)
        elif layer.kind == "line":
            (artist,) = axes.plot(x, y, ls=next(dashes), color=next(colours), lw=1.8)
        elif layer.kind == "mark":
            axes.plot(x, y, "o", mfc="white", mec=_INK, ms=11, mew=2.2, zorder=4, clip_on=False)
        else:
            axes.plot(x, y, "s", color=_INK, ms=4.5, zorder=5, clip_on=False)
        if layer.label is not None and layer.kind not in ("tag", "mark"):
            yield artist, layer.label


def _scale(axes: Axes, chart: Chart, layers: Sequence[Layer], size: Size) -> None:
    from matplotlib.ticker import MaxNLocator

    low, high = axes.dataLim.intervaly
    if chart.zones:
        axes.set_xlim(0, max(zone.box[1] for zone in chart.zones))
        axes.set_ylim(0, max(zone.box[3] for zone in chart.zones))
    elif chart.from_zero and 0 <= low <= high and high > 0:
        others = [np.nanmax(floats(own.y)) for own in layers if own.kind != "band"]
        high = min(high, _BAND_REACH * max(others, default=0) or high)
        axes.set_ylim(0, 1.05 * (chart.top or high))
    if not chart.categories:
        is_whole = not chart.zones and np.ptp(axes.get_xlim()) > 3
        # A tick such as 250000 takes more room than a year.
        digits = max(4, len(f"{np.abs(axes.get_xlim()).max():.0f}"))
        most = min(7, max(2, int(6.5 * size[0] / digits)))
        axes.xaxis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=is_whole))
    if not chart.zones:
        axes.grid(axis="y", color="#e6e6e6")
    axes.set_axisbelow(True)


def _name_axes(axes: Axes, chart: Chart, language: str, size: Size) -> None:
    axes.set_xlabel(wrapped(chart.x_label, language, 10 * size[0]))
    # A long label folds before its unit.
    name, room = word(chart.y_label, language), 9.5 * size[1]
    parts = re.split(r" (?=\()", name, maxsplit=1) if len(name) > room else [name]
    axes.set_ylabel("\n".join(wrapped(part, language, room) for part in parts))
    if names := [wrapped(name, language, 24) for name in chart.categories]:
        is_crowded = sum(map(len, names)) > 7 * size[0]
        side = "right" if is_crowded else "center"
        axes.set_xticks(range(len(names)), names, rotation=40 * is_crowded, ha=side)


def _zones(axes: Axes, zones: Sequence[Zone], language: str, size: Size) -> None:
    """Each is named in a corner, so that the colour is never the only sign."""
    for zone in zones:
        left, right, bottom, top = zone.box
        axes.fill_between([left, right], bottom, top, color=_ZONES[zone.colour], lw=0, zorder=0)
        # A stock's history starts at the lower right, so that corner is left free.
        is_left, is_low = left == 0, left == bottom == 0
        name = wrapped(zone.name, language, 4 * size[0])
        axes.annotate(
            name if zone.share is None else f"{name}\n{zone.share:.0%}",
            (left if is_left else right, bottom if is_low else top),
            (3 if is_left else -3, 3 if is_low else -3),
            textcoords="offset points",
            ha="left" if is_left else "right",
            va="bottom" if is_low else "top",
            fontsize=8.5,
            zorder=6,
        )


def _tags(axes: Axes, tags: Sequence[Layer], language: str) -> None:
    spans = np.array([np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())])
    groups: list[tuple[Any, list[Layer]]] = []
    for tag in sorted(tags, key=lambda own: own.kind != "mark"):
        point = np.array([floats(tag.x)[0], floats(tag.y)[0]])
        near = (own for at, own in groups if (np.abs(at - point) < _CROWDED * spans).all())
        if (members := next(near, None)) is None:
            groups.append((point, [tag]))
        else:
            members.append(tag)
    for point, members in groups:
        text = textwrap.fill(" ".join(word(own.label or "", language) for own in members), 12)
        is_mark, is_right = members[0].kind == "mark", point[0] > 0.85 * axes.get_xlim()[1]
        gap = 8 if is_mark else 4
        side, weight = "right" if is_right else "left", "bold" if is_mark else "normal"
        offset = -gap if is_right else gap, gap
        _write(axes, text, tuple(point), offset, ha=side, fontweight=weight)


def _write(axes: Axes, text: str, at: Any, offset: tuple[int, int], **style: Any) -> None:
    box = {"boxstyle": "round,pad=0.15", "fc": "white", "alpha": 0.8, "lw": 0}
    written = axes.annotate(
        text, at, offset, textcoords="offset points", fontsize=9, bbox=box, zorder=7, **style
    )
    written.set_in_layout(False)
