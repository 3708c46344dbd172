"""A result for a notebook or a program: shown as a page, or taken apart into tables and figures."""

from __future__ import annotations

import io
import os
from collections.abc import Iterator, Mapping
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


def report(result: Any, *analyses: Any, lang: str | None = None) -> Report:
    """Describe a result as the command line would.

    Parameters
    ----------
    result
        What any of biomasa's functions returned.
    *analyses
        With a fit or an assessment, what `bootstrap`, `profile`, `wald_test`, `retrospective`,
        `hindcast` and `project` made of it.
    lang : {"en", "es"}, optional
        By default the locale's language.

    Returns
    -------
    Report
    """
    language = default_language() if lang is None else choice("lang", lang, LANGUAGES)
    with numerics():
        return Report(describe(result, analyses), language)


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
        self._described, self._language = described, language

    @cached_property
    def tables(self) -> dict[str, dict[str, list[Any]]]:
        return {
            table.name: {column.key: self._cells(column) for column in table.columns}
            for table in self._described.tables()
        }

    def _cells(self, column: description.Column) -> list[Any]:
        def cell(value: Any, shown: Any) -> Any:
            if shown is description.OPEN:
                return np.nan
            if isinstance(value, Message):
                return word(value, self._language, ())
            return value.item() if isinstance(value, np.generic) else value

        return list(map(cell, column.values, column.readable))

    @cached_property
    def figures(self) -> Mapping[str, Figure]:
        return _Figures(self._described.charts(), self._language)

    def save(self, path: str | os.PathLike[str], *, replace: bool = False) -> None:
        """Write the page, or a workbook if the name ends in .xlsx.

        A file that is not an untouched output of that kind is kept, unless `replace` is true.
        """
        target = Path(path).expanduser()
        write = export.workbook_file if target.suffix.lower() == ".xlsx" else export.page_file
        Guard().write([write(self._described, target, self._language, ())], asked=replace)

    def _repr_html_(self) -> str:
        return html_fragment(self._described, self._language)

    def __repr__(self) -> str:
        own = self._described
        return "\n".join(word(text, self._language, ()) for text in (own.title, *own.answer))

    def __str__(self) -> str:
        text = io.StringIO()
        Screen(text, self._language).show(self._described)
        return text.getvalue()


class _Figures(Mapping[str, "Figure"]):
    def __init__(self, charts: list[description.Chart], language: str) -> None:
        self.charts, self.language = {chart.name: chart for chart in charts}, language
        self.drawn: dict[str, Figure] = {}

    def __getitem__(self, name: str) -> Figure:
        chart = self.charts[name]
        for obstacle in figure.obstacles():
            raise InputError(obstacle.code, **obstacle.values)
        if name not in self.drawn:
            self.drawn[name] = made = figure.make(chart, self.language)
            # A notebook shows a bare figure only once pyplot has been imported.
            vars(made)["_repr_png_"] = partial(figure.as_file, made, "png")
        return self.drawn[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.charts)

    def __len__(self) -> int:
        return len(self.charts)

    def __repr__(self) -> str:
        return f"<figures: {', '.join(self.charts)}>"
