"""A table of priors by stock: a row a stock, a column a prior, each cell as `--prior` takes it."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from typing import Any

from biomasa.bayes.prior_text import prior, specification
from biomasa.files.source import Source
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.reading.cells import Cell, Row, is_missing, is_open, text_of
from biomasa.reading.options import is_workbook
from biomasa.reading.text import at_row, decode, lines_of
from biomasa.reading.vocabulary import plain
from biomasa.reading.workbook import Workbook

_MOST_ROWS = 100_000
_STOCK = ("stock", "poblacion")
# What each column's plain heading stands for.
_COLUMNS = {"k": "K", "r": "r", "fmsy": "Fmsy", "b0 k": "B0/K", "psi": "B0/K", "n": "n"}
_COLUMNS |= {
    "sigma": "sigma",
    "tau": "tau",
    "resilience": "resilience",
    "resiliencia": "resilience",
}
_COLUMNS |= {"depletion": "depletion", "agotamiento": "depletion"}
# The two ends of a range may have a column each: r_low and r_high.
_END = re.compile(r"(.*) (?:(low|min)|high|hi|max)")


def read_stock_priors(
    source: Source, by: str, encoding: str | None = None
) -> dict[str, dict[str, Any] | BiomasaError]:
    """For each stock, its `priors`, `resilience` and `depletion`; or the error in its row.

    A number with two readings is left for the scale of its stock to settle.
    """
    header, *rows = _rows(source, by, encoding)
    headings = [plain(text_of(cell)) for cell in header.cells]
    key = next(i for i, heading in enumerate(headings) if heading in (plain(by), *_STOCK))
    for i, heading in enumerate(headings):
        end = _END.fullmatch(heading)
        is_known = i == key or not heading or (end[1] if end else heading) in _COLUMNS
        if not is_known or (heading and headings.count(heading) > 1):
            error = InputError(
                "not_a_prior_column",
                name=text_of(header.cells[i]),
                choices=list(dict.fromkeys(_COLUMNS.values())),
            )
            raise error.at(at_row(source.name, header.number))
    found: dict[str, dict[str, Any] | BiomasaError] = {}
    for row in rows:
        cells = [_unambiguous_text(cell) for cell in row.cells]
        place, stock = (
            at_row(source.name, row.number),
            "".join(map(text_of, row.cells[key : key + 1])),
        )
        if not stock or stock in found:
            raise InputError("priors_row_unnamed", name=stock).at(place)
        try:
            if any(cells[len(headings) :]):
                raise InputError("extra_cells", found=len(cells), expected=len(headings))
            filled = enumerate(zip(headings, cells, strict=False))
            found[stock] = _priors(
                {h: cell for i, (h, cell) in filled if h and i != key and not is_missing(cell)}
            )
        except BiomasaError as error:
            found[stock] = error.at(place)
    return found


def _unambiguous_text(cell: Cell) -> str:
    """A workbook's number has one reading, even if it prints as 1.234."""
    text = text_of(cell)
    return text + "0" if isinstance(cell, float) and is_open(text) else text


def _priors(cells: dict[str, str]) -> dict[str, Any]:
    texts: dict[str, str] = {}
    ends: dict[str, list[str]] = {}
    for heading, cell in cells.items():
        if end := _END.fullmatch(heading):
            ends.setdefault(_COLUMNS[end[1]], ["", ""])[0 if end[2] else 1] = cell
        else:
            texts[_COLUMNS[heading]] = cell
    for name, (low, high) in ends.items():
        if name in texts or not (low and high):
            raise InputError("range_needs_both_ends").at(Message("prior_of", name=name))
        texts[name] = f"{low}:{high}"
    return {
        "resilience": texts.pop("resilience", None),
        "depletion": prior(texts.pop("depletion")) if "depletion" in texts else {},
        "priors": {name: specification(text) for name, text in texts.items()},
    }


def _rows(source: Source, by: str, encoding: str | None) -> list[Row]:
    """From the header on, which is the first row that names the column of stocks."""
    data, too_many = source.read(), InputError("too_many_rows", limit=_MOST_ROWS)
    if is_workbook(data):
        book = Workbook(data, source.name)
        readings = (book.rows(name, _MOST_ROWS, too_many) for name in book.names)
    else:
        text = decode(data, source.name, encoding)[0]
        if text.count("\n") > _MOST_ROWS:
            raise too_many.at(source.name)
        readings = (list(_split(text, source.name, separator)) for separator in ";\t,|")
    for rows in readings:
        for position, row in enumerate(rows):
            names = [plain(text_of(cell)) for cell in row.cells]
            if sum(map(bool, names)) > 1 and {plain(by), *_STOCK}.intersection(names):
                return rows[position:]
    raise InputError("priors_need_stock", name=by).at(source.name)


def _split(text: str, path: str, separator: str) -> Iterator[Row]:
    for number, line in lines_of(text, path):
        if line.lstrip().startswith("#"):
            continue
        cells: list[str] = []
        for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True)):
            # range(0.2,0.8) may have been typed without quotes.
            if cells and cells[-1].count("(") > cells[-1].count(")"):
                cells[-1] += separator + cell
            else:
                cells.append(cell)
        yield Row(number, [cell.strip() for cell in cells])
