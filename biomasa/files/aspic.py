"""ASPIC's input files: version 5 (.inp), and version 7 (.a7inp) as SPiCT writes it.

Both are read as Fortran lists: a line gives the values it must, and the rest is comment.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from biomasa import typed
from biomasa.arguments import choice, count, non_negative, positive
from biomasa.arrays import Array
from biomasa.limits import MAX_REPLICATES, MAX_YEARS
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.production.dynamics import bmsy_over_k
from biomasa.production.parameters import parameter_value
from biomasa.reading.text import lines_of
from biomasa.series import Index, Series
from biomasa.series.yearly import TIMINGS, Origin

_ITEM = re.compile(r""""([^"]*)"|'([^']*)'|(#.*)|([^\s,]+)""")
_SHAPES = {"LOGISTIC": "schaefer", "FOX": "fox", "GENFIT": "general", "GENGRID": "general"}
_KINDS = ("CE", "CC", "I0", "I1", "I2", "B0", "B1", "B2")
_MOST_SERIES = 100


def _items(line: str) -> list[str]:
    return [a or b or bare for a, b, comment, bare in _ITEM.findall(line) if not comment]


def _refuse_decimal_commas(line: str, needed: int) -> None:
    """Where spaces alone give enough values, a comma inside one is no separator."""
    values = line.split("#")[0].split()[:needed]
    if len(values) == needed and all(typed.is_number(v.replace(",", ".", 1)) for v in values[1:]):
        for value in (value for value in values if re.fullmatch(r"-?\d+,\d+([eEdD].*)?", value)):
            raise InputError("aspic_decimal_comma", value=value)


class _Lines:
    def __init__(self, text: str, path: str) -> None:
        self.lines: Iterator[tuple[int, str]] = lines_of(text, path)
        self.number = 1

    def text(self) -> str:
        for self.number, line in self.lines:  # noqa: B020
            if line.lstrip()[0] != "#":
                return line.strip()
        raise InputError("aspic_ended")

    def title(self) -> str:
        line = self.text()
        return _items(line)[0].strip() if line[0] in "\"'" else line

    def words(self, needed: int, *, exact: bool = False) -> list[str]:
        """The line's items, with those of the next lines if it has too few and no comment.

        `exact` says that no optional number follows the needed ones.
        """
        items: list[str] = []
        while len(items) < needed:
            line = self.text()
            if exact:
                _refuse_decimal_commas(line, needed - len(items))
            for item in _items(line):
                repeated = re.fullmatch(r"([0-9]{1,3})\*(.+)", item)
                items += [repeated[2]] * int(repeated[1]) if repeated else [item]
            if len(items) < needed and "#" in line:
                raise InputError("wrong_item_count", expected=needed, found=len(items))
        return items

    def numbers(self, needed: int) -> list[float]:
        return [typed.number(item) for item in self.words(needed, exact=True)[:needed]]

    def unread_rows(self) -> list[int]:
        """The lines left over that look like a year and its values."""
        return [row for row, line in self.lines if re.match(r"\s*[0-9]{4}[\s,]+-?[0-9.]", line)]

    def skip_title(self) -> None:
        """In version 5 it may begin with #, so the model's line tells that it has passed."""
        for self.number, line in self.lines:  # noqa: B020
            if (
                re.match(rf"(?i)\W*({'|'.join(_SHAPES)})\W+(YLD|EFT)", line)
                and line.lstrip()[0] != "#"
            ):
                self.lines = chain([(self.number, line)], self.lines)
                return
            if line.lstrip()[0] != "#":
                return

    def skip(self, lines: int) -> None:
        for _ in range(lines):
            self.text()


@dataclass
class _Header:
    settings: dict[str, Any] = field(default_factory=lambda: {"errors": "lognormal"})
    # Start, whether it is estimated, and bounds if any. The q of the nth series is "q<n>".
    parameters: dict[str, tuple[float, bool, tuple[float, float] | None]] = field(
        default_factory=dict
    )
    # The q that are fixed at no positive value.
    unusable: dict[str, float] = field(default_factory=dict)
    weights: list[float] = field(default_factory=list)
    years: int = 0
    has_row_weights: bool = False
    notes: list[Message] = field(default_factory=list)

    def mode(self, word: str) -> None:
        self.is_bootstrap = _supported(word, ("FIT", "BOT")) == "BOT"

    def trials(self, items: list[str]) -> None:
        if self.is_bootstrap:
            self.settings["bootstrap"] = count(
                "replicates", typed.number(items[0]), 0, MAX_REPLICATES
            )
            if len(items) > 1 and typed.is_number(items[1]) and 1 < typed.number(items[1]) < 100:
                self.settings["bootstrap_level"] = typed.number(items[1]) / 100

    def model(self, items: list[str]) -> None:
        objective = _supported(items[2], ("SSE", "WTDSSE", "LAV"))
        self.has_row_weights = objective == "WTDSSE"
        self.settings |= {
            "model": _SHAPES[_supported(items[0], tuple(_SHAPES))],
            "condition": {"YLD": "catch", "EFT": "effort"}[_supported(items[1], ("YLD", "EFT"))],
            "objective": "lav" if objective == "LAV" else "sse",
        }

    def parameter(self, name: str, start: float, flag: float, *bounds: float) -> None:
        if bounds and flag and not 0 <= bounds[0] < bounds[1]:
            raise InputError("bad_range", name=name)
        limits = (
            (max(bounds[0], 1e-99), parameter_value(name, bounds[1])) if bounds and flag else None
        )
        self.parameters[name] = parameter_value(name, start), bool(count(name, flag, 0, 1)), limits


def _supported(word: str, choices: tuple[str, ...]) -> str:
    if word.upper() in ("IRF", "MLE", "MAP"):
        raise InputError("aspic_unsupported", name=word.upper(), choices=choices)
    return choice("ASPIC", word.upper(), choices)


def _shape(percent: float) -> float:
    """The n whose Bmsy is this percentage of K."""
    if not 0 < percent < 100:
        raise InputError("not_fraction", name="Bmsy/K", value=percent / 100)
    low, high = 1e-4, 1e4
    for _ in range(60):
        middle = (low * high) ** 0.5
        low, high = (
            (middle, high) if bmsy_over_k(np.array(middle)) < percent / 100 else (low, middle)
        )
    return float(f"{low:.12g}")


def _version_5(lines: _Lines, mode: str) -> _Header:
    header = _Header()
    header.mode(mode)
    lines.skip_title()
    header.model(items := lines.words(3))
    if header.settings["model"] == "general":
        if len(items) < 6:
            raise InputError("wrong_item_count", expected=6, found=len(items))
        low, high, start = map(typed.number, items[3:6])
        if items[0].upper() == "GENGRID":
            start = (low + high) / 2
            header.notes += [Message("note_aspic_grid")] * (low != high)
        if low == high:
            header.parameter("n", _shape(low), 0)
        else:
            header.parameter("n", _shape(start), 1, _shape(low), _shape(high))
    lines.skip(1)
    header.trials(lines.words(1))
    lines.skip(4)
    header.settings["max_f"] = positive("max_f", lines.numbers(1)[0])
    header.settings["penalty"] = non_negative("penalty", lines.numbers(1)[0])
    size = count("series", lines.numbers(1)[0], 1, _MOST_SERIES)
    header.weights = [non_negative("weight", value) for value in lines.numbers(size)]
    starts = [*lines.numbers(1), *lines.numbers(1), *lines.numbers(1), *lines.numbers(size)]
    flags, bounds = lines.numbers(3 + size), {"MSY": lines.numbers(2), "K": lines.numbers(2)}
    names = ["B0/K", "MSY", "K", *(f"q{i}" for i in range(size))]
    for name, start, flag in zip(names, starts, flags, strict=True):
        # Whether a q is needed is known only with its series: one of biomass may have a 0 for it.
        if not (name[0] == "q" and start <= 0):
            header.parameter(name, start, flag, *bounds.get(name, ()))
        elif not flag:
            header.unusable[name] = start
    lines.skip(1)
    header.years = count("number_of_years", lines.numbers(1)[0], 1, MAX_YEARS)
    return header


def _version_7(lines: _Lines) -> _Header:
    def labelled(label: str, values: int) -> tuple[list[float], list[str]]:
        items = lines.words(1 + values, exact=True)
        if "prior" in map(str.lower, items):
            raise InputError("aspic_prior")
        if label:
            choice("ASPIC", items[0].upper(), [label])
        return [typed.number(item) for item in items[1 : 1 + values]], items[1 + values :]

    header = _Header()
    lines.skip(1)
    header.mode((items := lines.words(2))[0])
    header.trials(items[2:] or ["0"])
    header.model(lines.words(3))
    years, size = lines.numbers(2)
    header.years = count("number_of_years", years, 1, MAX_YEARS)
    lines.skip(2)
    header.settings["max_f"] = positive("max_f", lines.numbers(1)[0])
    lines.skip(1)
    values, rest = labelled("B1K", 4)
    header.parameter("B0/K", *values)
    if len(rest) > 1 and rest[0].lower() == "penalty":
        header.settings["penalty"] = non_negative("penalty", typed.number(rest[1]))
    for name in ("MSY", "Fmsy"):
        header.parameter(name, *labelled(name.upper(), 4)[0])
    for i in range(count("series", size, 1, _MOST_SERIES)):
        start, flag, weight, low, high = labelled("Q", 5)[0]
        if start > 0:
            header.parameter(f"q{i}", start, flag, low, high)
        elif not flag:
            header.unusable[f"q{i}"] = start
        header.weights.append(non_negative("weight", weight))
    if header.settings["model"] == "general":
        start, flag, low, high = labelled("", 4)[0]
        header.parameter("n", _shape(start), flag, _shape(low), _shape(high))
    labelled("DATA", 0)
    return header


def read_aspic(text: str, path: str) -> Series:
    """The data, with the file's choices as its `settings`."""
    lines = _Lines(text, path)
    try:
        first = lines.words(1)[0]
        header = _version_7(lines) if first.upper() == "ASPIC-V7" else _version_5(lines, first)
        blocks: dict[str, _Block] = {}
        for weight in header.weights:
            name = lines.title() or "index"
            while name in blocks:
                name += "'"
            blocks[name] = _block(lines, header, weight, next(iter(blocks.values()), None))
        if unread := lines.unread_rows():
            header.notes.append(Message("aspic_rows_unread", path=path, rows=unread))
    except BiomasaError as error:
        raise error.at(Message("at_line", path=path, line=lines.number)) from None
    fisheries = [block for block in blocks.values() if block.catch is not None]
    if not fisheries:
        raise InputError("aspic_no_catch").at(path)
    if header.settings["condition"] == "effort" and len(blocks) > 1:
        raise InputError("aspic_several_series").at(path)
    leading = fisheries[0]
    origin = Origin(path, leading.rows, {"year": "1", "effort": "2", "catch": "3"})
    try:
        return Series(
            year=list(leading.rows),
            catch=np.sum([block.catch for block in fisheries if block.catch is not None], axis=0),
            effort=leading.effort if len(blocks) == 1 else None,
            indices={name: block.index for name, block in blocks.items()},
            name=path,
            settings=header.settings | _restrictions(header, blocks),
            warnings=tuple(header.notes),
            origin=origin,
        )
    except BiomasaError as error:
        raise origin.locate(error) from None


@dataclass(frozen=True, eq=False)
class _Block:
    # The line of each year.
    rows: dict[int, int]
    index: Index
    catch: Array | None
    effort: Array | None


def _block(lines: _Lines, header: _Header, weight: float, first: _Block | None) -> _Block:
    kind = choice("ASPIC", lines.words(1)[0].upper(), _KINDS)
    is_fishery, table = kind[0] == "C", []
    rows: dict[int, int] = {}
    needed = 2 + is_fishery + header.has_row_weights
    for i in range(header.years):
        _refuse_decimal_commas(line := lines.text(), needed)
        items = _items(line)
        if len(items) < needed:
            raise InputError("wrong_item_count", expected=needed, found=len(items))
        year = count("year", typed.number(items[0]), 0, 99_999)
        if (start := next(iter((first.rows if first else rows) or [year]))) + i != year:
            raise InputError("aspic_year", found=year, expected=start + i)
        rows[year] = lines.number
        table.append([typed.number(item) for item in items[1:needed]])
    columns = np.array(table).T
    columns[columns < 0] = np.nan
    values, catch = columns[0], columns[1] if is_fishery else None
    effort = values if kind == "CE" else None
    if catch is not None:
        # ASPIC leaves out the CPUE of a year that has no yield.
        if (lost := (catch == 0) & (values > 0)).any():
            header.notes.append(Message("aspic_zero_yield", years=np.array(list(rows))[lost]))
        closed = (catch == 0) | ((values == 0) & (kind == "CE"))
        values = np.where(closed, np.nan, values)
        values = catch / values if kind == "CE" else values
    timing = "mean" if is_fishery else TIMINGS[int(kind[1])]
    weights = columns[-1] if header.has_row_weights else None
    return _Block(rows, Index(values, timing, weight, weights, kind[0] == "B"), catch, effort)


def _restrictions(header: _Header, blocks: dict[str, _Block]) -> dict[str, Any]:
    parameters = dict(header.parameters)
    for i, (name, block) in enumerate(blocks.items()):
        own = parameters.pop(f"q{i}", None)
        if not block.index.absolute and f"q{i}" in header.unusable:
            parameter_value("q", header.unusable[f"q{i}"])
        if own and not block.index.absolute:
            parameters["q" if len(blocks) == 1 else f"q_{name}"] = own
    return {
        "fix": {name: start for name, (start, free, _) in parameters.items() if not free},
        "bounds": {name: bounds for name, (_, _, bounds) in parameters.items() if bounds},
        "guesses": ({name: start for name, (start, _, _) in parameters.items()},),
    }
