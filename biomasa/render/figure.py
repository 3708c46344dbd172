"""Render a chart as PNG or SVG, with matplotlib (the ``plot`` extra)."""

from __future__ import annotations

import importlib
import io
import math
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import chdir, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from biomasa.messages import Message, Text
from biomasa.render.description import Chart
from biomasa.render.signatures import MAKER

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "svg")
# In inches, before a legend adds to the height: in a file, on a page, and as a panel.
ALONE, ON_PAGE = (6.6, 4.0), (5.2, 3.5)
_PANEL, _SMALL_PANEL = (4.4, 3.1), (3.3, 2.2)
# Panels go two abreast up to this many, and smaller beyond it.
FEW_PANELS = 4
# Characters of a title that fit in an inch, and of a caption or a label.
_BOLD, _PLAIN = 9.5, 12
_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 8),
    # Users' text is never mathematics, and the same chart is always the same file.
    "text.parse_math": False,
    "svg.hashsalt": "biomasa",
    "svg.fonttype": "none",
}


def can_draw() -> bool:
    return not obstacles()


def obstacles() -> list[Message]:
    """Why no figure can be drawn, as a warning; empty if they can."""
    try:
        with _without_user_settings():
            importlib.import_module("matplotlib")
        importlib.import_module("matplotlib.figure")
    # A damaged installation can fail in any way as it loads.
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "matplotlib":
            return [Message("needs_matplotlib")]
        return [Message("matplotlib_broken", cause=str(error))]
    return []


@contextmanager
def _without_user_settings() -> Iterator[None]:
    """As it loads, matplotlib reads MPLBACKEND and a matplotlibrc, and fails on a bad one.

    It looks for that file in the working folder first. We use neither a backend nor the file.
    """
    if "matplotlib" in sys.modules:
        yield
        return
    saved = {name: os.environ.pop(name, None) for name in ("MPLBACKEND", "MATPLOTLIBRC")}
    os.environ["MATPLOTLIBRC"] = os.devnull
    try:
        with chdir(Path(__file__).parent) if Path("matplotlibrc").exists() else nullcontext():
            yield
    finally:
        del os.environ["MATPLOTLIBRC"]
        os.environ.update({name: value for name, value in saved.items() if value is not None})


@contextmanager
def _our_style() -> Iterator[None]:
    import matplotlib

    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()  # a program that calls us may have its own style
        matplotlib.rcParams.update(_STYLE)
        warnings.simplefilter("ignore")  # a name may have characters that the font lacks
        yield


def render(chart: Chart, language: str, kind: str, size: Size = ALONE) -> bytes:
    """Ask `can_draw` first, which loads matplotlib safely."""
    return as_file(make(chart, language, size), kind)


def as_file(figure: Figure, kind: str) -> bytes:
    file = io.BytesIO()
    maker = {"Software": MAKER} if kind == "png" else {"Date": None, "Creator": MAKER}
    with _our_style():
        figure.savefig(file, format=kind, dpi=150, metadata=maker)
    return file.getvalue()


def make(chart: Chart, language: str, size: Size = ALONE) -> Figure:
    if chart.panels:
        return _grid(chart, language)
    with _our_style():
        figure = _blank(size)
        keys = draw(figure.subplots(), chart, language, size, is_panel=False)
        _title(figure, chart.title, language)
        if keys:
            _legend(figure, keys, language)
    return figure


def panels(chart: Chart, language: str) -> Iterator[Figure]:
    """Each as a figure of its own, for a page to arrange as its width allows."""
    size = _panel_size(chart)
    for panel in chart.panels:
        with _our_style():
            figure = _blank(size)
            draw(figure.subplots(), panel, language, size, is_panel=True)
        yield figure


def _panel_size(chart: Chart) -> Size:
    return _PANEL if len(chart.panels) <= FEW_PANELS else _SMALL_PANEL


def _blank(size: Size) -> Figure:
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained")


def _grid(chart: Chart, language: str) -> Figure:
    count, size = len(chart.panels), _panel_size(chart)
    columns = 2 if count <= FEW_PANELS else max(3, math.isqrt(count))
    rows = math.ceil(count / columns)
    with _our_style():
        figure = _blank((size[0] * columns, size[1] * rows + 0.8))
        for place, panel in enumerate(chart.panels, 1):
            axes = figure.add_subplot(rows, columns, place)
            draw(axes, panel, language, size, is_panel=True)
        _title(figure, chart.title, language)
        caption = wrapped(chart.caption, language, _PLAIN * figure.get_figwidth())
        figure.supxlabel(caption, fontsize=10)
    return figure


def _title(figure: Figure, title: Text, language: str) -> None:
    text = wrapped(title, language, _BOLD * figure.get_figwidth())
    figure.suptitle(text, fontsize=11, fontweight="bold")


def _legend(figure: Figure, keys: list[tuple[Any, Text]], language: str) -> None:
    """In as many columns as fit, under a figure that grows to hold it."""
    handles = [handle for handle, _ in keys]
    # Many names fold sooner, so that two columns fit.
    names = [wrapped(name, language, 34 if len(keys) < 7 else 25) for _, name in keys]
    for columns in range(min(len(keys), 5), 0, -1):
        legend = figure.legend(
            handles, names, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
        )
        box = legend.get_window_extent()
        if box.width < 0.97 * figure.bbox.width or columns == 1:
            figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)
            return
        legend.remove()


import itertools
import re
import textwrap
from collections.abc import Sequence

import numpy as np

from biomasa.arrays import floats
from biomasa.messages.wording import word
from biomasa.render.description import Layer, Zone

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
