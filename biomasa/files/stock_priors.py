"""A table of priors by stock: a row a stock, a column a prior, a cell as `--prior` takes it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from biomasa.bayes.prior_text import prior, specification
from biomasa.files.source import Source
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.reading.cells import Cell, Row, is_ambiguous, is_missing, text_of
from biomasa.reading.delimited import csv_reader
from biomasa.reading.text import at_row, decode, is_workbook, numbered_lines
from biomasa.reading.vocabulary import plain

_MAX_ROWS = 100_000
_STOCK_HEADINGS = ("stock", "poblacion")
_PRIOR_BY_HEADING = {
    "k": "K",
    "msy": "MSY",
    "rms": "MSY",
    "q": "q",
    "r": "r",
    "fmsy": "Fmsy",
    "b0 k": "B0/K",
    "psi": "B0/K",
    "n": "n",
    "sigma": "sigma",
    "tau": "tau",
    "resilience": "resilience",
    "resiliencia": "resilience",
    "depletion": "depletion",
    "agotamiento": "depletion",
    "biomass": "biomass",
    "biomasa": "biomass",
    "exploitation": "exploitation",
    "explotacion": "exploitation",
}
# A cell of these is YEAR=LOW:HIGH.
_YEARLY = ("depletion", "biomass", "exploitation")
# The two ends of a range may have a column apiece: r_low and r_high.
_END_OF_RANGE = re.compile(r"(?P<prior>.*) (?:(?P<low>low|min)|high|hi|max)")


def read_stock_priors(
    source: Source, by: str, encoding: str | None = None
) -> dict[str, dict[str, Any] | BiomasaError]:
    """By stock, its `priors`, `resilience` and yearly priors; or the error in its row.

    The stocks are in a column headed `by` or "stock". A number with two readings is left for the
    scale of its stock to settle.
    """
    stock_headings = {plain(by), *_STOCK_HEADINGS}
    header, *rows = _header_and_rows(source, stock_headings, by, encoding)
    headings = [plain(text_of(cell)) for cell in header.cells]
    stock_column = next(i for i, heading in enumerate(headings) if heading in stock_headings)
    _check_headings(header, headings, stock_column, source.name)
    priors_by_stock: dict[str, dict[str, Any] | BiomasaError] = {}
    for row in rows:
        place = at_row(source.name, row.number)
        stock = text_of(row.cell(stock_column))
        if not stock or stock in priors_by_stock:
            raise InputError("priors_row_unnamed", name=stock).at(place)
        try:
            priors_by_stock[stock] = _priors(_filled_cells(row, headings, stock_column))
        except BiomasaError as error:
            priors_by_stock[stock] = error.at(place)
    return priors_by_stock


def _prior_of(heading: str) -> str | None:
    """The prior that a plain heading names, if any. That of q_NAME is "q name"."""
    if heading.startswith("q "):
        return f"q_{heading.removeprefix('q ')}"
    return _PRIOR_BY_HEADING.get(heading)


def _check_headings(header: Row, headings: list[str], stock_column: int, path: str) -> None:
    """Refuse a heading that is repeated, or that names no prior."""
    for column, heading in enumerate(headings):
        if not heading:
            continue
        end = _END_OF_RANGE.fullmatch(heading)
        names_prior = _prior_of(end["prior"] if end else heading) is not None
        if headings.count(heading) > 1 or not (names_prior or column == stock_column):
            choices = list(dict.fromkeys(_PRIOR_BY_HEADING.values()))
            name = text_of(header.cells[column])
            error = InputError("not_a_prior_column", name=name, choices=choices)
            raise error.at(at_row(path, header.number))


def _filled_cells(row: Row, headings: list[str], stock_column: int) -> dict[str, str]:
    """The text under every heading of a prior, where the row has any."""
    texts = [_unambiguous_text(cell) for cell in row.cells]
    if any(texts[len(headings) :]):
        raise InputError("extra_cells", found=len(texts), expected=len(headings))
    text_by_heading = {}
    for column, (heading, text) in enumerate(zip(headings, texts, strict=False)):
        if heading and column != stock_column and not is_missing(text):
            text_by_heading[heading] = text
    return text_by_heading


def _unambiguous_text(cell: Cell) -> str:
    """A workbook's number has one reading, even if it prints as 1.234."""
    text = text_of(cell)
    return text + "0" if isinstance(cell, float) and is_ambiguous(text) else text


def _priors(text_by_heading: dict[str, str]) -> dict[str, Any]:
    texts = {}
    ranges: dict[str, dict[str, str]] = {}
    for heading, text in text_by_heading.items():
        if end := _END_OF_RANGE.fullmatch(heading):
            ends = ranges.setdefault(_prior_of(end["prior"]) or "", {})
            ends["low" if end["low"] else "high"] = text
        else:
            texts[_prior_of(heading) or ""] = text
    for name, ends in ranges.items():
        if name in texts or len(ends) < 2:
            raise InputError("range_needs_both_ends").at(Message("prior_of", name=name))
        texts[name] = f"{ends['low']}:{ends['high']}"
    resilience = texts.pop("resilience", None)
    yearly = {kind: prior(texts.pop(kind)) if kind in texts else {} for kind in _YEARLY}
    priors = {name: specification(text) for name, text in texts.items()}
    return {"resilience": resilience, **yearly, "priors": priors}


def _header_and_rows(
    source: Source, stock_headings: set[str], by: str, encoding: str | None
) -> list[Row]:
    """From the header on, which is the first row of several cells that names the stocks' column."""
    for rows in _possible_tables(source, encoding):
        for position, row in enumerate(rows):
            headings = [plain(text_of(cell)) for cell in row.cells]
            if sum(map(bool, headings)) > 1 and stock_headings.intersection(headings):
                return rows[position:]
    raise InputError("priors_need_stock", name=by).at(source.name)


def _possible_tables(source: Source, encoding: str | None) -> Iterator[list[Row]]:
    """A workbook's sheets, or a text under every separator: its cells are no numbers to tell by."""
    content = source.read()
    too_many_rows = InputError("too_many_rows", limit=_MAX_ROWS)
    if is_workbook(content):
        from biomasa.reading.workbook import Workbook

        book = Workbook(content, source.name)
        for name in book.visible:
            yield book.rows(name, _MAX_ROWS, too_many_rows)
        return
    text, _ = decode(content, source.name, encoding)
    if text.count("\n") > _MAX_ROWS:
        raise too_many_rows.at(source.name)
    for separator in ";\t,|":
        yield list(_split_outside_brackets(text, source.name, separator))


def _split_outside_brackets(text: str, path: str, separator: str) -> Iterator[Row]:
    """The rows of the text. range(0.2,0.8) is one cell, even if it was typed without quotes."""
    for number, line in numbered_lines(text, path):
        if line.lstrip().startswith("#"):
            continue
        cells: list[str] = []
        for piece in next(csv_reader([line], separator)):
            if cells and cells[-1].count("(") > cells[-1].count(")"):
                cells[-1] += separator + piece
            else:
                cells.append(piece)
        yield Row(number, [cell.strip() for cell in cells])
