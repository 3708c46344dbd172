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
from biomasa.render import plotting
from biomasa.render.description import Chart
from biomasa.render.plotting import Size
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
        keys = plotting.draw(figure.subplots(), chart, language, size, is_panel=False)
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
            plotting.draw(figure.subplots(), panel, language, size, is_panel=True)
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
            plotting.draw(axes, panel, language, size, is_panel=True)
        _title(figure, chart.title, language)
        caption = plotting.wrapped(chart.caption, language, _PLAIN * figure.get_figwidth())
        figure.supxlabel(caption, fontsize=10)
    return figure


def _title(figure: Figure, title: Text, language: str) -> None:
    text = plotting.wrapped(title, language, _BOLD * figure.get_figwidth())
    figure.suptitle(text, fontsize=11, fontweight="bold")


def _legend(figure: Figure, keys: list[tuple[Any, Text]], language: str) -> None:
    """In as many columns as fit, under a figure that grows to hold it."""
    handles = [handle for handle, _ in keys]
    # Many names fold sooner, so that two columns fit.
    names = [plotting.wrapped(name, language, 34 if len(keys) < 7 else 25) for _, name in keys]
    for columns in range(min(len(keys), 5), 0, -1):
        legend = figure.legend(
            handles, names, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
        )
        box = legend.get_window_extent()
        if box.width < 0.97 * figure.bbox.width or columns == 1:
            figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)
            return
        legend.remove()
