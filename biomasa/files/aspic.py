"""ASPIC's input files (Prager 1994): version 5 (.inp), and version 7 (.a7inp) as SPiCT writes it.

Both are read as Fortran lists: a line gives the values it must, and the rest is comment. A file has
a header of settings and starting values, and then a block of years for every data series.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from biomasa import typed
from biomasa.arguments import choice, count, non_negative, positive
from biomasa.arrays import Array
from biomasa.limits import MAX_REPLICATES, MAX_YEARS
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.production.dynamics import bmsy_over_k
from biomasa.production.parameters import parameter_value
from biomasa.reading.text import numbered_lines
from biomasa.series import Index, Series
from biomasa.series.yearly import TIMINGS, Origin, located_series

_ITEM = re.compile(r""""([^"]*)"|'([^']*)'|(#.*)|([^\s,]+)""")
_MODELS = {"LOGISTIC": "schaefer", "FOX": "fox", "GENFIT": "general", "GENGRID": "general"}
_CONDITIONING = {"YLD": "catch", "EFT": "effort"}
_MODEL_LINE = re.compile(rf"(?i)\W*({'|'.join(_MODELS)})\W+(YLD|EFT)")
# CE is effort and catch, and CC is CPUE and catch. I is an index and B an estimate of biomass: at
# the year's start (0), on average (1) or at its end (2).
_SERIES_TYPES = ("CE", "CC", "I0", "I1", "I2", "B0", "B1", "B2")
_MAX_SERIES = 100


def read_aspic(text: str, path: str) -> Series:
    """The data of an ASPIC input file, with the file's choices as its `settings` for `fit`."""
    lines = _FortranLines(text, path)
    try:
        first_item = lines.items(1)[0]
        if first_item.upper() == "ASPIC-V7":
            header = _read_version_7_header(lines)
        else:
            header = _read_version_5_header(lines, mode=first_item)
        blocks = _read_blocks(lines, header)
        unread_rows = lines.unread_rows()
    except BiomasaError as error:
        raise error.at(Message("at_line", path=path, line=lines.number)) from None

    fisheries = [block for block in blocks.values() if block.catch is not None]
    if not fisheries:
        raise InputError("aspic_no_catch").at(path)
    if header.settings["condition"] == "effort" and len(blocks) > 1:
        raise InputError("aspic_several_series").at(path)
    warnings = list(header.notes)
    for block in fisheries:
        warnings += block.warnings
    if unread_rows:
        warnings.append(Message("aspic_rows_unread", path=path, rows=unread_rows))
    line_by_year = fisheries[0].line_by_year
    origin = Origin(path, line_by_year, {"year": "1", "effort": "2", "catch": "3"})
    try:
        parameter_settings = _parameter_settings(header, blocks)
    except BiomasaError as error:
        raise origin.locate(error) from None
    return located_series(
        origin,
        year=list(line_by_year),
        catch=np.sum([block.catch for block in fisheries if block.catch is not None], axis=0),
        effort=fisheries[0].effort if len(blocks) == 1 else None,
        indices={name: block.index for name, block in blocks.items()},
        name=path,
        settings=header.settings | parameter_settings,
        warnings=tuple(warnings),
    )


# Lines, as Fortran reads them


def _items_in(line: str) -> list[str]:
    """The quoted texts and the words, which spaces or commas divide, before any comment."""
    return [
        double_quoted or single_quoted or word
        for double_quoted, single_quoted, comment, word in _ITEM.findall(line)
        if not comment
    ]


def _refuse_decimal_commas(line: str, needed: int) -> None:
    """Where spaces alone give enough values, a comma inside one is no separator."""
    values = line.split("#")[0].split()[:needed]
    are_numbers = all(typed.is_number(value.replace(",", ".", 1)) for value in values[1:])
    if len(values) < needed or not are_numbers:
        return
    for value in values:
        if re.fullmatch(r"-?\d+,\d+([eEdD].*)?", value):
            raise InputError("aspic_decimal_comma", value=value)


class _FortranLines:
    """The lines of a file, read one after another. `number` is that of the last one read."""

    def __init__(self, text: str, path: str) -> None:
        self._lines: Iterator[tuple[int, str]] = numbered_lines(text, path)
        self.number = 1

    def next_line(self) -> str:
        """The next that is no comment."""
        for number, line in self._lines:
            self.number = number
            if line.lstrip()[0] != "#":
                return line.strip()
        raise InputError("aspic_ended")

    def skip(self, line_count: int) -> None:
        for _ in range(line_count):
            self.next_line()

    def title(self) -> str:
        """The next line, or what it has in quotes."""
        line = self.next_line()
        return _items_in(line)[0].strip() if line[0] in "\"'" else line

    def skip_title(self) -> None:
        """In version 5 it may begin with #, so the model's line tells that it has passed."""
        for number, line in self._lines:
            self.number = number
            if line.lstrip()[0] == "#":
                continue
            if _MODEL_LINE.match(line):
                self._lines = chain([(number, line)], self._lines)  # to be read again
            return

    def items(self, needed: int, *, exact: bool = False) -> list[str]:
        """The line's items, with those of the next lines if it has too few and no comment.

        `exact` says that no optional number follows the needed ones.
        """
        items: list[str] = []
        while len(items) < needed:
            line = self.next_line()
            if exact:
                _refuse_decimal_commas(line, needed - len(items))
            for item in _items_in(line):
                # To Fortran, 3*1.0 is 1.0 three times.
                repeated = re.fullmatch(r"([0-9]{1,3})\*(.+)", item)
                items += [repeated[2]] * int(repeated[1]) if repeated else [item]
            if len(items) < needed and "#" in line:
                raise InputError("wrong_item_count", expected=needed, found=len(items))
        return items

    def numbers(self, needed: int) -> list[float]:
        return [typed.number(item) for item in self.items(needed, exact=True)[:needed]]

    def one_number(self) -> float:
        return self.numbers(1)[0]

    def labelled_numbers(self, label: str | None, needed: int) -> tuple[list[float], list[str]]:
        """In version 7, the numbers after a line's label, and the items after them."""
        items = self.items(1 + needed, exact=True)
        if "prior" in map(str.lower, items):
            raise InputError("aspic_prior")
        if label is not None:
            choice("ASPIC", items[0].upper(), [label])
        return [typed.number(item) for item in items[1 : 1 + needed]], items[1 + needed :]

    def unread_rows(self) -> list[int]:
        """The numbers of the lines left over that look like a year and its values."""
        year_and_value = re.compile(r"\s*[0-9]{4}[\s,]+-?[0-9.]")
        return [number for number, line in self._lines if year_and_value.match(line)]


# The header


class _AspicParameter(NamedTuple):
    start: float
    is_estimated: bool
    bounds: tuple[float, float] | None


@dataclass
class _AspicHeader:
    """What precedes the data, filled in as it is read."""

    # Arguments of `fit`.
    settings: dict[str, Any] = field(default_factory=lambda: {"errors": "lognormal"})
    # By name. The catchability of series i, from 0, is "q<i>".
    parameters: dict[str, _AspicParameter] = field(default_factory=dict)
    # Catchabilities fixed at no positive value, which only a series of biomass can do with.
    unusable_q: dict[str, float] = field(default_factory=dict)
    series_weights: list[float] = field(default_factory=list)
    year_count: int = 0
    has_year_weights: bool = False
    notes: list[Message] = field(default_factory=list)

    def set_bootstrap(self, items: list[str]) -> None:
        """From the number of trials, and the level of the intervals in percent if it follows."""
        self.settings["bootstrap"] = count("replicates", typed.number(items[0]), 0, MAX_REPLICATES)
        if len(items) > 1 and typed.is_number(items[1]) and 1 < typed.number(items[1]) < 100:
            self.settings["bootstrap_level"] = typed.number(items[1]) / 100

    def set_model(self, items: list[str]) -> None:
        """From the model's shape, its conditioning and the objective function."""
        objective = _supported(items[2], ("SSE", "WTDSSE", "LAV"))
        self.has_year_weights = objective == "WTDSSE"
        self.settings["model"] = _MODELS[_supported(items[0], tuple(_MODELS))]
        self.settings["condition"] = _CONDITIONING[_supported(items[1], tuple(_CONDITIONING))]
        self.settings["objective"] = "lav" if objective == "LAV" else "sse"

    def add_parameter(self, name: str, start: float, estimate_flag: float, *bounds: float) -> None:
        """The flag is 1 to estimate it and 0 to fix it. Bounds are low and high, or absent."""
        limits = None
        if bounds and estimate_flag:
            low, high = bounds
            if not 0 <= low < high:
                raise InputError("bad_range", name=name)
            limits = (max(low, 1e-99), parameter_value(name, high))
        start = parameter_value(name, start)
        is_estimated = bool(count(name, estimate_flag, 0, 1))
        self.parameters[name] = _AspicParameter(start, is_estimated, limits)

    def add_q(self, series: int, start: float, estimate_flag: float, *bounds: float) -> None:
        """Whether a q is needed is known only with its series: one of biomass may have 0 for it."""
        if start > 0:
            self.add_parameter(f"q{series}", start, estimate_flag, *bounds)
        elif not estimate_flag:
            self.unusable_q[f"q{series}"] = start


def _supported(word: str, choices: tuple[str, ...]) -> str:
    """The word in capitals, if it is one of the choices."""
    if word.upper() in ("IRF", "MLE", "MAP"):
        raise InputError("aspic_unsupported", name=word.upper(), choices=choices)
    return choice("ASPIC", word.upper(), choices)


def _is_bootstrap_mode(mode: str) -> bool:
    return _supported(mode, ("FIT", "BOT")) == "BOT"


def _shape_exponent(percent: float) -> float:
    """The Pella-Tomlinson n whose Bmsy is this percentage of K, by bisection of log n."""
    if not 0 < percent < 100:
        raise InputError("not_fraction", name="Bmsy/K", value=percent / 100)
    low = 1e-4
    high = 1e4
    for _ in range(60):
        middle = (low * high) ** 0.5
        if bmsy_over_k(np.array(middle)) < percent / 100:
            low = middle
        else:
            high = middle
    return float(f"{low:.12g}")


def _read_version_5_header(lines: _FortranLines, mode: str) -> _AspicHeader:
    header = _AspicHeader()
    is_bootstrap = _is_bootstrap_mode(mode)
    lines.skip_title()
    model_items = lines.items(3)
    header.set_model(model_items)
    if header.settings["model"] == "general":
        _add_version_5_shape(header, model_items)
    lines.skip(1)  # verbosity
    bootstrap_items = lines.items(1)
    if is_bootstrap:
        header.set_bootstrap(bootstrap_items)
    lines.skip(4)  # the Monte Carlo search and three tolerances
    header.settings["max_f"] = positive("max_f", lines.one_number())
    header.settings["penalty"] = non_negative("penalty", lines.one_number())
    series_count = count("series", lines.one_number(), 1, _MAX_SERIES)
    header.series_weights = [non_negative("weight", value) for value in lines.numbers(series_count)]
    depletion_start = lines.one_number()
    msy_start = lines.one_number()
    k_start = lines.one_number()
    q_starts = lines.numbers(series_count)
    depletion_flag, msy_flag, k_flag, *q_flags = lines.numbers(3 + series_count)
    msy_bounds = lines.numbers(2)
    k_bounds = lines.numbers(2)
    header.add_parameter("B0/K", depletion_start, depletion_flag)
    header.add_parameter("MSY", msy_start, msy_flag, *msy_bounds)
    header.add_parameter("K", k_start, k_flag, *k_bounds)
    for series, (start, flag) in enumerate(zip(q_starts, q_flags, strict=True)):
        header.add_q(series, start, flag)
    lines.skip(1)  # the random seed
    header.year_count = count("number_of_years", lines.one_number(), 1, MAX_YEARS)
    return header


def _add_version_5_shape(header: _AspicHeader, model_items: list[str]) -> None:
    """The model's line goes on with the bounds and the start of Bmsy, as percentages of K."""
    if len(model_items) < 6:
        raise InputError("wrong_item_count", expected=6, found=len(model_items))
    low, high, start = map(typed.number, model_items[3:6])
    if low == high:
        header.add_parameter("n", _shape_exponent(low), 0)
        return
    if model_items[0].upper() == "GENGRID":
        # ASPIC would try a grid of shapes. Here the shape is estimated within the grid's range.
        start = (low + high) / 2
        header.notes.append(Message("note_aspic_grid"))
    header.add_parameter("n", _shape_exponent(start), 1, *map(_shape_exponent, (low, high)))


def _read_version_7_header(lines: _FortranLines) -> _AspicHeader:
    header = _AspicHeader()
    lines.skip(1)  # the title
    mode, _verbosity, *bootstrap_items = lines.items(2)
    if _is_bootstrap_mode(mode):
        header.set_bootstrap(bootstrap_items or ["0"])
    header.set_model(lines.items(3))
    year_count, series_count = lines.numbers(2)
    header.year_count = count("number_of_years", year_count, 1, MAX_YEARS)
    lines.skip(2)  # the Monte Carlo search and the tolerances
    header.settings["max_f"] = positive("max_f", lines.one_number())
    lines.skip(1)  # the random seed
    # A parameter's line has its start, its flag and its two bounds.
    numbers, rest = lines.labelled_numbers("B1K", 4)
    header.add_parameter("B0/K", *numbers)
    if len(rest) > 1 and rest[0].lower() == "penalty":
        header.settings["penalty"] = non_negative("penalty", typed.number(rest[1]))
    for name in ("MSY", "Fmsy"):
        numbers, _ = lines.labelled_numbers(name.upper(), 4)
        header.add_parameter(name, *numbers)
    for series in range(count("series", series_count, 1, _MAX_SERIES)):
        (start, flag, weight, low, high), _ = lines.labelled_numbers("Q", 5)
        header.add_q(series, start, flag, low, high)
        header.series_weights.append(non_negative("weight", weight))
    if header.settings["model"] == "general":
        (start, flag, low, high), _ = lines.labelled_numbers(None, 4)
        header.add_parameter("n", _shape_exponent(start), flag, *map(_shape_exponent, (low, high)))
    lines.labelled_numbers("DATA", 0)
    return header


# The data series


@dataclass(frozen=True, eq=False)
class _SeriesBlock:
    """One data series, with arrays of shape (years,). Only a fishery's has a catch."""

    line_by_year: dict[int, int]
    index: Index
    catch: Array | None = None
    effort: Array | None = None
    warnings: list[Message] = field(default_factory=list)


def _read_blocks(lines: _FortranLines, header: _AspicHeader) -> dict[str, _SeriesBlock]:
    """The series by their titles. They must all have the same years."""
    blocks: dict[str, _SeriesBlock] = {}
    first_year = None
    for weight in header.series_weights:
        name = lines.title() or "index"
        while name in blocks:
            name += "'"
        blocks[name] = _read_block(lines, header, weight, first_year)
        first_year = min(blocks[name].line_by_year)
    return blocks


def _read_block(
    lines: _FortranLines, header: _AspicHeader, weight: float, first_year: int | None
) -> _SeriesBlock:
    series_type = choice("ASPIC", lines.items(1)[0].upper(), _SERIES_TYPES)
    is_fishery = series_type in ("CE", "CC")
    value_count = 2 if is_fishery else 1
    if header.has_year_weights:
        value_count += 1
    line_by_year, columns = _read_years(lines, header.year_count, value_count, first_year)
    year_weights = columns[-1] if header.has_year_weights else None
    if not is_fishery:
        timing = TIMINGS[int(series_type[1])]
        index = Index(columns[0], timing, weight, year_weights, absolute=series_type[0] == "B")
        return _SeriesBlock(line_by_year, index)

    catch = columns[1]
    # ASPIC leaves out the CPUE of a year that has no yield.
    if series_type == "CE":
        effort = columns[0]
        cpue = catch / np.where((catch == 0) | (effort == 0), np.nan, effort)
    else:
        effort = None
        cpue = np.where(catch == 0, np.nan, columns[0])
    warnings = []
    is_left_out = (catch == 0) & (columns[0] > 0)
    if is_left_out.any():
        years = np.array(list(line_by_year))[is_left_out]
        warnings.append(Message("aspic_zero_yield", years=years))
    index = Index(cpue, "mean", weight, year_weights)
    return _SeriesBlock(line_by_year, index, catch, effort, warnings)


def _read_years(
    lines: _FortranLines, year_count: int, value_count: int, first_year: int | None
) -> tuple[dict[int, int], Array]:
    """The line of every year, and the values, shape (values, years). A negative one is missing."""
    line_by_year = {}
    rows = []
    item_count = 1 + value_count
    for i in range(year_count):
        line = lines.next_line()
        _refuse_decimal_commas(line, item_count)
        items = _items_in(line)
        if len(items) < item_count:
            raise InputError("wrong_item_count", expected=item_count, found=len(items))
        year = count("year", typed.number(items[0]), 0, 99_999)
        if first_year is None:
            first_year = year
        if year != first_year + i:
            raise InputError("aspic_year", found=year, expected=first_year + i)
        line_by_year[year] = lines.number
        rows.append([typed.number(item) for item in items[1:item_count]])
    columns = np.array(rows).T
    columns[columns < 0] = np.nan
    return line_by_year, columns


def _parameter_settings(header: _AspicHeader, blocks: dict[str, _SeriesBlock]) -> dict[str, Any]:
    """The `fix`, `bounds` and `guesses` of `fit`, with each series's q under its name there."""
    parameters = dict(header.parameters)
    for series, (name, block) in enumerate(blocks.items()):
        q = parameters.pop(f"q{series}", None)
        if block.index.absolute:
            continue
        if f"q{series}" in header.unusable_q:
            parameter_value("q", header.unusable_q[f"q{series}"])  # refuses it
        if q is not None:
            parameters["q" if len(blocks) == 1 else f"q_{name}"] = q
    fixed = {}
    bounds = {}
    for name, parameter in parameters.items():
        if not parameter.is_estimated:
            fixed[name] = parameter.start
        if parameter.bounds:
            bounds[name] = parameter.bounds
    starts = {name: parameter.start for name, parameter in parameters.items()}
    return {"fix": fixed, "bounds": bounds, "guesses": (starts,)}
