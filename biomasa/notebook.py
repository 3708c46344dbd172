"""A result for a notebook or a program: shown as a page, or taken apart into tables and figures."""

from __future__ import annotations

import io
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from biomasa.arguments import choice
from biomasa.arrays import numerics
from biomasa.files.guard import Guard
from biomasa.messages import InputError, Message
from biomasa.messages.catalogue import LANGUAGES, default_language
from biomasa.messages.wording import word
from biomasa.render import description, export, figure
from biomasa.render.page import html_fragment
from biomasa.render.terminal import Screen
from biomasa.views.any_result import describe

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def report(result: Any, *analyses: Any, lang: str | None = None, name: str | None = None) -> Report:
    """Describe a result as the command line would.

    Parameters
    ----------
    result
        What any of biomasa's functions returned.
    *analyses
        With a fit or an assessment, what `bootstrap`, `profile`, `wald_test`, `retrospective`,
        `hindcast`, `project`, `compare` and `management.advise` made of it. With advice, the page
        is an advice sheet.
    lang : {"en", "es"}, optional
        By default the locale's language.
    name : str, optional
        The stock's name, for the title.

    Returns
    -------
    Report
        It shows itself in a notebook or under `print`, and holds the tables and figures.
    """
    language = default_language() if lang is None else choice("lang", lang, LANGUAGES)
    with numerics():
        described = describe(result, analyses)
    return Report(_named(described, name) if name else described, language)


def _named(described: description.Description, name: str) -> description.Description:
    """With this name in place of the stock's, or else before the title."""
    title = described.title
    stock = title.values.get("stock") if isinstance(title, Message) else None
    if isinstance(title, Message) and isinstance(stock, Message) and "name" in stock.values:
        stock = Message(stock.code, **{**stock.values, "name": name})
        return replace(described, title=Message(title.code, **{**title.values, "stock": stock}))
    return replace(described, title=Message("title_named", stock=name, title=title))


class Report:
    """Shows itself as a page in a notebook, and as the terminal's text under `print`.

    Attributes
    ----------
    tables : dict
        By name, each table as a dict of columns, which ``pandas.DataFrame`` takes. The names and
        headings are those of the CSV files. A limit that is open is NaN.
    figures : mapping
        By name, each chart as a matplotlib Figure, drawn when it is first asked for.
    """

    def __init__(self, described: description.Description, language: str) -> None:
        self._described = described
        self._language = language

    @cached_property
    def tables(self) -> dict[str, dict[str, list[Any]]]:
        return {
            table.name: {column.key: self._cells(column) for column in table.columns}
            for table in self._described.tables()
        }

    def _cells(self, column: description.Column) -> list[Any]:
        """The column's values as Python's numbers and strings."""
        cells: list[Any] = []
        for value, shown in zip(column.values, column.readable, strict=True):
            if shown is description.OPEN:
                cells.append(np.nan)
            elif isinstance(value, Message):
                cells.append(word(value, self._language, ()))
            elif isinstance(value, np.generic):
                cells.append(value.item())
            else:
                cells.append(value)
        return cells

    @cached_property
    def figures(self) -> Mapping[str, Figure]:
        return _Figures(self._described.charts(), self._language)

    def save(self, path: str | os.PathLike[str], *, replace: bool = False) -> None:
        """Write the page, or a workbook if the name ends in .xlsx.

        Parameters
        ----------
        path : str or path-like
            The file to write. Its folder is made if need be.
        replace : bool
            Whether to replace a file that is not an untouched output of that kind.

        Raises
        ------
        InputError
            If the file is kept for that reason, or cannot be written.
        """
        target = Path(path).expanduser()
        if target.suffix.lower() == ".xlsx":
            output = export.workbook_file(self._described, target, self._language, ())
        else:
            output = export.page_file(self._described, target, self._language, ())
        Guard().write([output], asked=replace)

    def _repr_html_(self) -> str:
        return html_fragment(self._described, self._language)

    def __repr__(self) -> str:
        lines = (self._described.title, *self._described.headline())
        return "\n".join(word(line, self._language, ()) for line in lines)

    def __str__(self) -> str:
        text = io.StringIO()
        Screen(text, self._language).show(self._described)
        return text.getvalue()


class _Figures(Mapping[str, "Figure"]):
    """Figures by name. Each is drawn when it is first asked for, and then kept."""

    def __init__(self, charts: list[description.Chart], language: str) -> None:
        self.charts = {chart.name: chart for chart in charts}
        self.language = language
        self.drawn: dict[str, Figure] = {}

    def __getitem__(self, name: str) -> Figure:
        chart = self.charts[name]
        if obstacles := figure.obstacles():
            raise InputError(obstacles[0].code, **obstacles[0].values)
        if name not in self.drawn:
            drawing = figure.make(chart, self.language)
            # A notebook shows a bare figure only once pyplot has been imported.
            vars(drawing)["_repr_png_"] = partial(figure.as_file, drawing, "png")
            self.drawn[name] = drawing
        return self.drawn[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.charts)

    def __len__(self) -> int:
        return len(self.charts)

    def __repr__(self) -> str:
        return f"<figures: {', '.join(self.charts)}>"
