"""Draw a chart in characters, for a terminal: the one adapter to plotext.

plotext aborts the interpreter on a NaN or on a point far outside its axes. So it only ever sees
finite points scaled into the unit square; ticks, labels and the legend are made here.
"""

from __future__ import annotations

import itertools
import math
import re
import textwrap
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import plotext

from biomasa.arrays import Array
from biomasa.messages import Message, Text
from biomasa.messages.wording import inert
from biomasa.render.description import Chart, Layer

# With its title, labels and legend, a chart then leaves room for a prompt in 24 lines.
_HEIGHT = 14
_MOST_POINTS = 1_500
_LARGEST = 1e300
# Terminal colours by number: cyan, yellow, magenta, green, blue, red.
_COLOURS = (6, 3, 5, 2, 4, 1)
_GREY = 8
_GREY_KINDS = ("band", "cloud", "guide")
# Later kinds of layer cover earlier ones.
_DRAWING_ORDER = ("band", "cloud", "guide", "bars", "line", "points", "tag", "mark")


def draw(chart: Chart, word: Callable[[Text], str], width: int, unicode: bool, colour: bool) -> str:
    """The chart with its axis labels and legend, in lines of at most `width` characters.

    `word` puts a text into the screen's language. `unicode` and `colour` say what it can show.
    """
    layers = []
    for layer in chart.layers:
        points = _finite_points(layer)
        if points.size:
            layers.append((layer, points))
    if not layers:
        return word(Message("nothing_to_draw"))
    x_values = np.concatenate([points[0] for _, points in layers])
    y_values = np.concatenate([points[1:].ravel() for _, points in layers])
    x_axis, y_axis = _axes(chart, x_values, y_values)

    figure = _blank_figure(width)
    symbols = _symbols_by_kind(unicode)
    colours = itertools.cycle(_COLOURS)
    legend_entries = []
    for layer, points in sorted(layers, key=lambda pair: _DRAWING_ORDER.index(pair[0].kind)):
        name = "" if layer.label is None else word(layer.label)
        symbol = next(symbols[layer.kind])
        if layer.kind == "guide" and np.ptp(points[0]) == 0:
            symbol = "|"
        # A point that is named by one letter is drawn as that letter, and needs no legend.
        is_letter = layer.kind in ("tag", "mark") and re.fullmatch("[A-Z]", name) is not None
        if is_letter:
            symbol = name
        tint = _GREY if layer.kind in _GREY_KINDS else next(colours)
        marker = plotext.marker(symbol, pixel=plotext.pixel(tint)) if colour else symbol

        x = x_axis.scale(points[0])
        y_rows = y_axis.scale(points[1:])
        if layer.kind == "band":
            x, y = _filled_band(x, y_rows, width)
        elif layer.kind == "bars":
            x, y = _filled_bars(x, y_rows[0], y_axis.scale(np.zeros(1)), width)
        else:
            y = y_rows[0]
        signal = figure.signal(x.tolist(), y.tolist(), marker=marker)
        figure.draw(signal.lines() if layer.kind in ("line", "guide") else signal)

        if name and not is_letter:
            sample = "⠒⠒" if symbol == "braille" else symbol * 2
            if colour:
                sample = f"\x1b[38;5;{tint}m{sample}\x1b[0m"
            legend_entries.append((sample, name[: width - 4]))

    _set_ticks(figure.ruler("x"), x_axis, _x_ticks(chart, x_axis, x_values, width))
    _set_ticks(figure.ruler("y"), y_axis, y_axis.ticks())
    canvas = figure.build().string(colorless=not colour).rstrip("\n")
    lines = textwrap.wrap(word(chart.y_label), width)
    lines += [line.rstrip() for line in canvas.split("\n")]
    lines += [line.center(width).rstrip() for line in textwrap.wrap(word(chart.x_label), width)]
    lines += _legend_lines(legend_entries, width)
    return "\n".join(lines)


class _UnitAxis:
    """Maps a range of values onto 0 to 1. A range of no length is widened."""

    def __init__(self, low: float, high: float) -> None:
        size = max(abs(low), abs(high))
        if high - low <= 1e-9 * size + 1e-300:
            padding = 0.1 * size if size > 1e-290 else 1.0
            low, high = low - padding, high + padding
        self.low, self.high = float(low), float(high)

    def scale(self, values: Array) -> Array:
        return np.clip((values - self.low) / (self.high - self.low), 0, 1)

    def ticks(self, most: int = 6, whole: bool = False) -> dict[float, str]:
        """Round numbers, 1, 2 or 5 times a power of ten apart, each with its text."""
        least_step = (self.high - self.low) / most
        power = 10.0 ** math.floor(math.log10(least_step))
        step = next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= least_step)
        if whole:
            step = max(step, 1)
        first = math.ceil(self.low / step - 1e-9)
        last = math.floor(self.high / step + 1e-9)
        if last < first:
            return {self.low: f"{self.low:.4g}"}
        return {k * step: f"{k * step:.8g}" for k in range(first, last + 1)}


def _axes(chart: Chart, x_values: Array, y_values: Array) -> tuple[_UnitAxis, _UnitAxis]:
    """The horizontal and the vertical axis. They span the zones, or else the values."""
    if chart.zones:
        right, top = chart.zones_extent
        return _UnitAxis(0, right), _UnitAxis(0, top)
    if chart.from_zero:
        y_values = np.append(y_values, 0.0)
    margin = 0.6 if chart.categories else 0.0
    x_axis = _UnitAxis(x_values.min() - margin, x_values.max() + margin)
    return x_axis, _UnitAxis(y_values.min(), y_values.max())


def _blank_figure(width: int) -> Any:
    figure = plotext.figure
    figure.clear()
    plotext.terminal.limit(False, False)
    figure.theme("colorless")
    figure.plot_size(width, _HEIGHT)
    return figure


def _symbols_by_kind(unicode: bool) -> dict[str, Iterator[str]]:
    """The characters for successive layers of each kind. Points, tags and marks share theirs."""
    point_symbols = itertools.cycle("ox@#*&$v")
    return {
        "line": itertools.cycle(["braille", *"+~^%=&$"] if unicode else "*+~^%=&$"),
        "points": point_symbols,
        "tag": point_symbols,
        "mark": point_symbols,
        "bars": itertools.repeat("█" if unicode else "#"),
        "band": itertools.repeat("░" if unicode else ":"),
        "cloud": itertools.repeat("."),
        "guide": itertools.cycle("-_"),
    }


def _finite_points(layer: Layer) -> Array:
    """Rows x, y and, for a band, its upper edge. Very many points are thinned."""
    rows = [layer.x, layer.y]
    if layer.upper is not None:
        rows.append(layer.upper)
    points = np.array(rows, dtype=np.float64)
    points = points[:, (np.abs(points) < _LARGEST).all(axis=0)]
    thinning = 1 + points.shape[1] // _MOST_POINTS
    return points[:, ::thinning]


def _filled_band(x: Array, edges: Array, width: int) -> tuple[Array, Array]:
    """Points that fill the space between a band's lower and upper `edges`, (2, points)."""
    order = np.argsort(x)
    fine_x = np.linspace(x.min(), x.max(), 2 * width)
    low, high = (np.interp(fine_x, x[order], edge[order]) for edge in edges)
    return _filled_between(fine_x, low, high)


def _filled_bars(x: Array, heights: Array, baseline: Array, width: int) -> tuple[Array, Array]:
    """Points that fill each bar. `baseline`, of length 1, is where zero lies on the unit axis."""
    spacing = np.min(np.diff(np.unique(x)), initial=1.0)
    half_width = 0.3 * min(spacing, 0.2)
    offsets = np.linspace(-half_width, half_width, 1 + int(4 * half_width * width))
    has_height = heights != baseline
    if not has_height.any():
        return np.zeros(1), baseline
    fine_x = np.clip(x[has_height][:, None] + offsets, 0, 1).ravel()
    high = np.repeat(heights[has_height], len(offsets))
    return _filled_between(fine_x, np.broadcast_to(baseline, high.shape), high)


def _filled_between(x: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """At each x, points from low to high, close enough to leave no line of text empty."""
    return np.tile(x, 2 * _HEIGHT), np.linspace(low, high, 2 * _HEIGHT).ravel()


def _x_ticks(chart: Chart, axis: _UnitAxis, x_values: Array, width: int) -> dict[float, str]:
    if not chart.categories:
        is_whole = np.all(x_values == np.round(x_values)) and np.ptp(x_values) >= 2
        return axis.ticks(width // 10, whole=bool(is_whole))
    longest_name = max((width - 10) // len(chart.categories) - 1, 1)
    ticks = {}
    for position, name in enumerate(chart.categories):
        # plotext counts a cell a character, which holds for Latin letters.
        latin_name = re.sub("[^ -\u024f]", "?", inert(name))
        ticks[float(position)] = latin_name[:longest_name] or "?"
    return ticks


def _set_ticks(ruler: Any, axis: _UnitAxis, ticks: dict[float, str]) -> None:
    ruler.lim(0, 1)
    ruler.ticks(axis.scale(np.array(list(ticks))).tolist(), list(ticks.values()))


def _legend_lines(entries: list[tuple[str, str]], width: int) -> list[str]:
    """As many entries to a line as fit. Each is a two-character sample, and a name."""
    lines: list[str] = []
    # Counted apart from the line, since a sample's colour codes take no room.
    used = 0
    for sample, name in entries:
        if lines and used + len(name) + 6 <= width:
            lines[-1] += f"   {sample} {name}"
            used += len(name) + 6
        else:
            lines.append(f"{sample} {name}")
            used = len(name) + 3
    return lines
