"""Render a chart as a figure, PNG or SVG, with matplotlib (the ``plot`` extra).

matplotlib is slow to import and may be absent, so it is imported only inside functions. Ask
`can_draw` before anything else here: it loads matplotlib safely.
"""

from __future__ import annotations

import importlib
import io
import itertools
import math
import os
import re
import sys
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from biomasa.arrays import Array, floats
from biomasa.messages import Message, Text
from biomasa.messages.wording import format_chance, word
from biomasa.render.description import Chart, Layer, Zone
from biomasa.render.signatures import MAKER

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = ("png", "svg")

# Width and height in inches, before a legend adds to the height.
Size = tuple[float, float]
ALONE = (6.6, 4.0)
ON_PAGE = (5.2, 3.5)
_PANEL = (4.4, 3.1)
_SMALL_PANEL = (3.3, 2.2)
# Panels go two abreast up to this many, and smaller beyond it.
FEW_PANELS = 4
_TITLE_CHARACTERS_PER_INCH = 9.5
_CAPTION_CHARACTERS_PER_INCH = 12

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
# Okabe and Ito's colours, which colour-blind readers tell apart. Lines differ in dashes too.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_BAND_COLOUR = _COLOURS[5]
# These counts have no factor in common with that of the colours, so a pair seldom repeats.
_DASHES = ("-", "--", "-.", (0, (1, 1)), (0, (6, 1, 1, 1, 1, 1)))
_MARKERS = "os^Dv<>P"
# Yellow is the lightest and red the darkest, for those who see no hue. Black reads on each.
_ZONE_COLOURS = {"yellow": "#FFF3A6", "green": "#8FD6B4", "red": "#E5735F"}
_INK = "#1a1a1a"
# A band may stretch the vertical axis to this many times the rest, and is cut off beyond.
_MOST_BAND_STRETCH = 3.0
# Tags nearer than this share of the axes have one label between them.
_LEAST_TAG_DISTANCE = 0.045

# What matplotlib drew for a layer, and the layer's label.
_LegendEntry = tuple[Any, Text]


# Loading matplotlib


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


# Whole figures


def render(chart: Chart, language: str, kind: str, size: Size = ALONE) -> bytes:
    """The content of the chart's file. `kind` is one of FORMATS."""
    return as_file(make(chart, language, size), kind)


def as_file(figure: Figure, kind: str) -> bytes:
    """The content of a figure's file, which names us as its maker and has no date."""
    file = io.BytesIO()
    metadata = {"Software": MAKER} if kind == "png" else {"Date": None, "Creator": MAKER}
    with _our_style():
        figure.savefig(file, format=kind, dpi=150, metadata=metadata)
    return file.getvalue()


def make(chart: Chart, language: str, size: Size = ALONE) -> Figure:
    """The chart with its title and legend. One with panels is a grid, and sets its own size."""
    if chart.panels:
        return _grid_of_panels(chart, language)
    with _our_style():
        figure = _blank_figure(size)
        legend_entries = _draw_chart(figure.subplots(), chart, language, size, is_panel=False)
        _add_title(figure, chart.title, language)
        if legend_entries:
            _add_legend(figure, legend_entries, language)
    return figure


def panels(chart: Chart, language: str) -> Iterator[Figure]:
    """Each panel as a figure of its own, for a page to arrange as its width allows."""
    size = _panel_size(chart)
    for panel in chart.panels:
        with _our_style():
            figure = _blank_figure(size)
            _draw_chart(figure.subplots(), panel, language, size, is_panel=True)
        yield figure


def _panel_size(chart: Chart) -> Size:
    return _PANEL if len(chart.panels) <= FEW_PANELS else _SMALL_PANEL


def _blank_figure(size: Size) -> Figure:
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained")


def _grid_of_panels(chart: Chart, language: str) -> Figure:
    n_panels = len(chart.panels)
    n_columns = 2 if n_panels <= FEW_PANELS else max(3, math.isqrt(n_panels))
    n_rows = math.ceil(n_panels / n_columns)
    width, height = _panel_size(chart)
    with _our_style():
        figure = _blank_figure((width * n_columns, height * n_rows + 0.8))
        for number, panel in enumerate(chart.panels, 1):
            axes = figure.add_subplot(n_rows, n_columns, number)
            _draw_chart(axes, panel, language, (width, height), is_panel=True)
        _add_title(figure, chart.title, language)
        line_length = _CAPTION_CHARACTERS_PER_INCH * figure.get_figwidth()
        figure.supxlabel(_wrapped(chart.caption, language, line_length), fontsize=10)
    return figure


def _add_title(figure: Figure, title: Text, language: str) -> None:
    text = _wrapped(title, language, _TITLE_CHARACTERS_PER_INCH * figure.get_figwidth())
    figure.suptitle(text, fontsize=11, fontweight="bold")


def _add_legend(figure: Figure, entries: list[_LegendEntry], language: str) -> None:
    """In as many columns as fit, under a figure that grows to hold it."""
    handles = [handle for handle, _ in entries]
    # Many names fold sooner, so that two columns fit.
    line_length = 34 if len(entries) < 7 else 25
    names = [_wrapped(name, language, line_length) for _, name in entries]
    for n_columns in range(min(len(entries), 5), 0, -1):
        legend = figure.legend(
            handles, names, loc="outside lower center", ncols=n_columns, frameon=False, fontsize=9
        )
        box = legend.get_window_extent()
        if box.width < 0.97 * figure.bbox.width or n_columns == 1:
            figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)
            return
        legend.remove()


def _wrapped(text: Text, language: str, line_length: float) -> str:
    """The text in at most four lines of so many characters."""
    return textwrap.fill(word(text, language, ()), int(line_length), max_lines=4, placeholder="...")


# One pair of axes


def _draw_chart(
    axes: Axes, chart: Chart, language: str, size: Size, *, is_panel: bool
) -> list[_LegendEntry]:
    """Gives what a legend would show. A panel has none, so its guides are named in place."""
    layers = [layer for layer in chart.layers if _has_finite_point(layer)]
    legend_entries = _draw_layers(axes, layers, has_zones=bool(chart.zones))
    _set_limits(axes, chart, layers)
    _set_ticks_and_grid(axes, chart, size)
    _label_axes(axes, chart, language, size)
    _draw_zones(axes, chart.zones, language, size)
    _label_tags(axes, [layer for layer in layers if layer.kind in ("tag", "mark")], language)
    if is_panel:
        width, _ = size
        title = _wrapped(chart.title, language, 9 * width)
        axes.set_title(title, loc="left", fontsize=10, fontweight="bold")
        for layer in layers:
            if layer.kind == "guide" and layer.label:
                _write_beside(axes, word(layer.label, language), _first_point(layer), (2, 3))
    return legend_entries


def _has_finite_point(layer: Layer) -> bool:
    return bool(np.isfinite(floats(layer.x) + floats(layer.y)).any())


def _first_point(layer: Layer) -> Array:
    return np.array([floats(layer.x)[0], floats(layer.y)[0]])


def _draw_layers(axes: Axes, layers: Sequence[Layer], *, has_zones: bool) -> list[_LegendEntry]:
    """Over tinted zones, lines and points are black."""
    colours = itertools.cycle(_COLOURS)
    dashes = itertools.cycle(_DASHES)
    markers = itertools.cycle(_MARKERS)
    legend_entries = []
    for layer in layers:
        x, y = floats(layer.x), floats(layer.y)
        artist: Any
        if layer.kind == "band":
            upper = floats(layer.upper)
            artist = axes.fill_between(x, y, upper, color=_BAND_COLOUR, alpha=0.3, lw=0)
        elif layer.kind == "bars":
            artist = axes.bar(x, y, color=next(colours))
        elif layer.kind == "guide":
            (artist,) = axes.plot(x, y, ":", color="#444444", lw=1.2)
        elif layer.kind == "cloud":
            (artist,) = axes.plot(x, y, ".", color="#333333", alpha=0.25, ms=4, mew=0)
        elif layer.kind == "points":
            colour = _INK if has_zones else next(colours)
            marker_size = 4.5 if len(x) < 200 else 2
            (artist,) = axes.plot(x, y, next(markers), color=colour, ms=marker_size, zorder=3)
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
            legend_entries.append((artist, layer.label))
    return legend_entries


def _set_limits(axes: Axes, chart: Chart, layers: Sequence[Layer]) -> None:
    """To the zones, or from zero, where the chart asks for it. Otherwise matplotlib chooses."""
    low, high = axes.dataLim.intervaly
    if chart.zones:
        right, top = chart.zones_extent
        axes.set_xlim(0, right)
        axes.set_ylim(0, top)
    elif chart.from_zero and 0 <= low <= high and high > 0:
        peaks = [np.nanmax(floats(layer.y)) for layer in layers if layer.kind != "band"]
        peak_without_bands = max(peaks, default=0)
        if peak_without_bands:
            high = min(high, _MOST_BAND_STRETCH * peak_without_bands)
        axes.set_ylim(0, 1.05 * (chart.top or high))


def _set_ticks_and_grid(axes: Axes, chart: Chart, size: Size) -> None:
    from matplotlib.ticker import MaxNLocator

    if not chart.categories:
        width, _ = size
        is_whole = not chart.zones and np.ptp(axes.get_xlim()) > 3
        # A tick such as 250000 takes more room than a year.
        digits = max(4, len(f"{np.abs(axes.get_xlim()).max():.0f}"))
        most_ticks = min(7, max(2, int(6.5 * width / digits)))
        axes.xaxis.set_major_locator(MaxNLocator(most_ticks, steps=[1, 2, 5, 10], integer=is_whole))
    if not chart.zones:
        axes.grid(axis="y", color="#e6e6e6")
    axes.set_axisbelow(True)


def _label_axes(axes: Axes, chart: Chart, language: str, size: Size) -> None:
    width, height = size
    axes.set_xlabel(_wrapped(chart.x_label, language, 10 * width))
    y_label = word(chart.y_label, language)
    line_length = 9.5 * height
    parts = [y_label]
    if len(y_label) > line_length:
        # A long label folds before its unit.
        parts = re.split(r" (?=\()", y_label, maxsplit=1)
    axes.set_ylabel("\n".join(_wrapped(part, language, line_length) for part in parts))
    if chart.categories:
        names = [_wrapped(name, language, 24) for name in chart.categories]
        if sum(map(len, names)) > 7 * width:
            axes.set_xticks(range(len(names)), names, rotation=40, ha="right")
        else:
            axes.set_xticks(range(len(names)), names, rotation=0, ha="center")


def _draw_zones(axes: Axes, zones: Sequence[Zone], language: str, size: Size) -> None:
    """Each is named in a corner, so that the colour is never the only sign."""
    width, _ = size
    for zone in zones:
        left, right, bottom, top = zone.box
        colour = _ZONE_COLOURS[zone.colour]
        axes.fill_between([left, right], bottom, top, color=colour, lw=0, zorder=0)
        # A stock's history starts at the lower right, so that corner is left free.
        is_left = left == 0
        is_low = is_left and bottom == 0
        name = _wrapped(zone.name, language, 4 * width)
        axes.annotate(
            name if zone.share is None else f"{name}\n{format_chance(zone.share)}",
            (left if is_left else right, bottom if is_low else top),
            (3 if is_left else -3, 3 if is_low else -3),
            textcoords="offset points",
            ha="left" if is_left else "right",
            va="bottom" if is_low else "top",
            fontsize=8.5,
            zorder=6,
        )


def _label_tags(axes: Axes, tags: Sequence[Layer], language: str) -> None:
    """Above each tag and to its right, or to its left near the right edge. A mark is in bold."""
    for group in _group_close_tags(axes, tags):
        point = _first_point(group[0])
        text = textwrap.fill(" ".join(word(tag.label or "", language) for tag in group), 12)
        is_mark = group[0].kind == "mark"
        gap = 8 if is_mark else 4
        weight = "bold" if is_mark else "normal"
        if point[0] > 0.85 * axes.get_xlim()[1]:
            _write_beside(axes, text, point, (-gap, gap), ha="right", fontweight=weight)
        else:
            _write_beside(axes, text, point, (gap, gap), ha="left", fontweight=weight)


def _group_close_tags(axes: Axes, tags: Sequence[Layer]) -> list[list[Layer]]:
    """Each tag joins the first group whose first tag is close to it. Marks are placed first."""
    axis_lengths = np.array([np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())])
    groups: list[list[Layer]] = []
    for tag in sorted(tags, key=lambda layer: layer.kind != "mark"):
        for group in groups:
            distances = np.abs(_first_point(group[0]) - _first_point(tag))
            if (distances < _LEAST_TAG_DISTANCE * axis_lengths).all():
                group.append(tag)
                break
        else:
            groups.append([tag])
    return groups


def _write_beside(
    axes: Axes, text: str, point: Array, offset: tuple[int, int], **style: Any
) -> None:
    """Text on a pale box, `offset` typographic points from a point of the data."""
    x, y = point
    box = {"boxstyle": "round,pad=0.15", "fc": "white", "alpha": 0.8, "lw": 0}
    annotation = axes.annotate(
        text, (x, y), offset, textcoords="offset points", fontsize=9, bbox=box, zorder=7, **style
    )
    annotation.set_in_layout(False)
