"""Render a chart as PNG or SVG, with matplotlib (the ``plot`` extra)."""

from __future__ import annotations

import importlib
import io
import itertools
import os
import re
import sys
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import chdir, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from biomasa.arguments import floats
from biomasa.messages import Message, Text
from biomasa.messages.wording import word
from biomasa.render.description import Chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMATS = ("png", "svg")
# Okabe and Ito's colours, which colour-blind readers tell apart. Lines differ in dashes too.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", (0, (1, 1)), (0, (6, 1, 1, 1, 1, 1)), (0, (8, 3)), (0, (3, 3)))
# Green, yellow, orange and red, each darker than the one before for those who see no hue.
_ZONES = ("#DDF2E4", "#F7EC8B", "#F7BE78", "#E58579")
_STYLE: dict[Any, Any] = {
    "font.size": 11,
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


def render(chart: Chart, language: str, kind: str) -> bytes:
    """Ask `can_draw` first, which loads matplotlib safely."""
    import matplotlib
    from matplotlib.figure import Figure

    def wrapped(text: Text, width: int) -> str:
        return textwrap.fill(word(text, language), width, max_lines=3, placeholder="...")

    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()  # a program that calls us may have its own style
        matplotlib.rcParams.update(_STYLE)
        warnings.simplefilter("ignore")  # a name may have characters that the font lacks
        figure = Figure(figsize=(6.6, 4.3), layout="constrained")
        axes = figure.subplots()
        keys = _draw(axes, chart)
        figure.suptitle(wrapped(chart.title, 62), fontsize=12, fontweight="bold")
        axes.set_xlabel(wrapped(chart.x_label, 70))
        # A long label folds before its unit.
        name = word(chart.y_label, language)
        parts = re.split(r" (?=\()", name, maxsplit=1) if len(name) > 36 else [name]
        axes.set_ylabel("\n".join(wrapped(part, 40) for part in parts))
        _scale(axes, chart, [wrapped(name, 24) for name in chart.categories])
        if keys:
            handles, names = [key for key, _ in keys], [wrapped(name, 34) for _, name in keys]
            columns = max(1, min(len(keys), 80 // (max(map(len, names)) + 10)))
            figure.legend(
                handles,
                names,
                loc="outside lower center",
                ncols=columns,
                frameon=False,
                fontsize=10,
            )
        file = io.BytesIO()
        anonymous = {"Software": None} if kind == "png" else {"Date": None, "Creator": None}
        figure.savefig(file, format=kind, dpi=150, metadata=anonymous)
    return file.getvalue()


def _draw(axes: Axes, chart: Chart) -> list[tuple[Any, Text]]:
    """Draw the layers, and give what the legend shows."""
    colours, dashes, markers = map(itertools.cycle, (_COLOURS, _DASHES, "os^Dv<>"))
    keys: list[tuple[Any, Text]] = []
    for layer in chart.layers:
        x, y = floats(layer.x), floats(layer.y)
        if not np.isfinite(x + y).any():
            continue
        artist: Any
        if layer.kind == "band":
            artist = axes.fill_between(
                x, y, floats(layer.upper), color=_COLOURS[5], alpha=0.3, lw=0
            )
        elif layer.kind == "bars":
            artist = axes.bar(x, y, color=next(colours))
        elif layer.kind == "guide":
            (artist,) = axes.plot(x, y, ":", color="#444444", lw=1.2)
        elif layer.kind == "cloud":
            (artist,) = axes.plot(x, y, ".", color="#555555", alpha=0.35, ms=4, mew=0)
        elif layer.kind == "points":
            size = 5 if len(x) < 200 else 2
            (artist,) = axes.plot(
                x, y, next(markers), color=next(colours), ms=size, zorder=3, clip_on=False
            )
        else:
            (artist,) = axes.plot(x, y, ls=next(dashes), color=next(colours), lw=1.8)
        if layer.label is not None:
            keys.append((artist, layer.label))
    for (name, (left, right, bottom, top)), colour in zip(chart.zones, _ZONES, strict=False):
        keys.append(
            (axes.fill_between([left, right], bottom, top, color=colour, lw=0, zorder=0), name)
        )
        axes.margins(0)
    return keys


def _scale(axes: Axes, chart: Chart, categories: list[str]) -> None:
    from matplotlib.ticker import MaxNLocator

    low, high = axes.dataLim.intervaly
    if chart.from_zero and 0 <= low <= high and high > 0:
        axes.set_ylim(0, high * (1 if chart.zones else 1.05))
    if categories:
        crowded = sum(map(len, categories)) > 45
        axes.set_xticks(
            range(len(categories)),
            categories,
            rotation=40 * crowded,
            ha="right" if crowded else "center",
        )
    else:
        whole = not chart.zones and np.ptp(axes.get_xlim()) > 3
        axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=whole))
    axes.grid(axis="y", color="#e6e6e6")
    axes.set_axisbelow(True)
