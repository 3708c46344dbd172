"""The one adapter to plotext.

plotext aborts the interpreter on a NaN or on a point far outside its axes. So it only ever sees
finite points scaled into the unit square; ticks, labels and the legend are made here.
"""

from __future__ import annotations

import itertools
import math
import re
import textwrap
from collections.abc import Callable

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
# Terminal colours by number: cyan, yellow, magenta, green, blue, red. Grey is for backgrounds.
_COLOURS, _GREY = (6, 3, 5, 2, 4, 1), 8
_BACKGROUND = ("band", "cloud", "guide")


def draw(chart: Chart, word: Callable[[Text], str], width: int, unicode: bool, colour: bool) -> str:
    layers = [(layer, points) for layer in chart.layers if (points := _finite(layer)).size]
    if not layers:
        return word(Message("nothing_to_draw"))
    xs = np.concatenate([points[0] for _, points in layers])
    ys = np.concatenate([points[1:].ravel() for _, points in layers] + [[0.0]] * chart.from_zero)
    margin = 0.6 if chart.categories else 0.0
    across, up = _Axis(xs.min() - margin, xs.max() + margin), _Axis(ys.min(), ys.max())
    if chart.zones:
        across, up = (_Axis(0, max(zone.box[side] for zone in chart.zones)) for side in (1, 3))

    figure = plotext.figure
    figure.clear()
    plotext.terminal.limit(False, False)
    figure.theme("colorless")
    figure.plot_size(width, _HEIGHT)
    keys, colours = [], itertools.cycle(_COLOURS)
    markers = {
        "line": itertools.cycle(["braille", *"+~^%=&$"] if unicode else "*+~^%=&$"),
        "points": itertools.cycle("ox@#*&$v"),
        "bars": itertools.repeat("█" if unicode else "#"),
        "band": itertools.repeat("░" if unicode else ":"),
        "cloud": itertools.repeat("."),
        "guide": itertools.cycle("-_"),
    }
    markers["tag"] = markers["mark"] = markers["points"]
    order = ("band", "cloud", "guide", "bars", "line", "points", "tag", "mark")
    for layer, points in sorted(layers, key=lambda pair: order.index(pair[0].kind)):
        symbol = next(markers[layer.kind])
        if layer.kind == "guide" and np.ptp(points[0]) == 0:
            symbol = "|"
        name = "" if layer.label is None else word(layer.label)
        is_letter = layer.kind in ("tag", "mark") and re.fullmatch("[A-Z]", name)
        symbol = name if is_letter else symbol
        tint = _GREY if layer.kind in _BACKGROUND else next(colours)
        marker = plotext.marker(symbol, pixel=plotext.pixel(tint)) if colour else symbol
        x, y = _shape(layer, across.scale(points[0]), up.scale(points[1:]), up, width)
        signal = figure.signal(x.tolist(), y.tolist(), marker=marker)
        figure.draw(signal.lines() if layer.kind in ("line", "guide") else signal)
        if name and not is_letter:
            sample = "⠒⠒" if symbol == "braille" else symbol * 2
            sample = f"\x1b[38;5;{tint}m{sample}\x1b[0m" if colour else sample
            keys.append((sample, name[: width - 4]))
    for name, axis, ticks in (
        ("x", across, _x_ticks(chart, across, xs, width)),
        ("y", up, up.ticks()),
    ):
        figure.ruler(name).lim(0, 1)
        figure.ruler(name).ticks(axis.scale(np.array(list(ticks))).tolist(), list(ticks.values()))
    canvas = figure.build().string(colorless=not colour).rstrip("\n")
    return "\n".join(
        [
            *textwrap.wrap(word(chart.y_label), width),
            *(line.rstrip() for line in canvas.split("\n")),
            *(line.center(width).rstrip() for line in textwrap.wrap(word(chart.x_label), width)),
            *_legend(keys, width),
        ]
    )


class _Axis:
    def __init__(self, low: float, high: float) -> None:
        size = max(abs(low), abs(high))
        if high - low <= 1e-9 * size + 1e-300:
            pad = 0.1 * size if size > 1e-290 else 1.0
            low, high = low - pad, high + pad
        self.low, self.high = float(low), float(high)

    def scale(self, values: Array) -> Array:
        return np.clip((values - self.low) / (self.high - self.low), 0, 1)

    def ticks(self, most: int = 6, whole: bool = False) -> dict[float, str]:
        """Round numbers, 1, 2 or 5 times a power of ten apart."""
        rough = (self.high - self.low) / most
        power = 10.0 ** math.floor(math.log10(rough))
        step = max(next(k * power for k in (1, 2, 5, 10, 20) if k * power >= rough), whole)
        marks = range(math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9) + 1)
        return {k * step: f"{k * step:.8g}" for k in marks} or {self.low: f"{self.low:.4g}"}


def _finite(layer: Layer) -> Array:
    """Rows x, y and, for a band, its upper edge."""
    rows = [layer.x, layer.y, *([] if layer.upper is None else [layer.upper])]
    points = np.array(rows, dtype=np.float64)
    points = points[:, (np.abs(points) < _LARGEST).all(axis=0)]
    return points[:, :: 1 + points.shape[1] // _MOST_POINTS]


def _shape(layer: Layer, x: Array, y: Array, up: _Axis, width: int) -> tuple[Array, Array]:
    """The points to mark; bands and bars are filled point by point."""
    if layer.kind == "band":
        order, fine = np.argsort(x), np.linspace(x.min(), x.max(), 2 * width)
        x, low, high = fine, *(np.interp(fine, x[order], edge[order]) for edge in y)
    elif layer.kind == "bars":
        half = 0.3 * min(np.min(np.diff(np.unique(x)), initial=1.0), 0.2)
        offsets = np.linspace(-half, half, 1 + int(4 * half * width))
        base = up.scale(np.zeros(1))
        x, high = x[y[0] != base], y[0][y[0] != base]
        if len(x) == 0:
            return np.zeros(1), base
        x, high = np.clip(x[:, None] + offsets, 0, 1).ravel(), np.repeat(high, len(offsets))
        low = np.broadcast_to(base, high.shape)
    else:
        return x, y[0]
    return np.tile(x, 2 * _HEIGHT), np.linspace(low, high, 2 * _HEIGHT).ravel()


def _x_ticks(chart: Chart, axis: _Axis, xs: Array, width: int) -> dict[float, str]:
    if chart.categories:
        room = max((width - 10) // len(chart.categories) - 1, 1)
        # plotext counts a cell a character, which holds for Latin letters.
        plain = (re.sub("[^ -\u024f]", "?", inert(name)) for name in chart.categories)
        return {float(i): name[:room] or "?" for i, name in enumerate(plain)}
    return axis.ticks(width // 10, whole=bool(np.all(xs == np.round(xs)) and np.ptp(xs) >= 2))


def _legend(keys: list[tuple[str, str]], width: int) -> list[str]:
    lines, used = [], width
    for sample, text in keys:
        if used + len(text) + 6 > width:
            lines.append(f"{sample} {text}")
            used = len(text) + 3
        else:
            lines[-1] += f"   {sample} {text}"
            used += len(text) + 6
    return lines
