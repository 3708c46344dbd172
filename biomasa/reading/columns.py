"""Any layout of a table as the same thing: named series, each a value at each of its times."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

from biomasa.limits import MAX_YEARS
from biomasa.messages import InputError, Message
from biomasa.reading.cells import Row, is_missing, text_of, to_time
from biomasa.reading.header import Layout
from biomasa.reading.table import Sheet, columns_flag
from biomasa.reading.time_columns import YEAR_WORDS
from biomasa.reading.vocabulary import plain, unit_of, without_unit, words_of

YEARLY = Layout(
    roles={
        "year": YEAR_WORDS,
        "catch": (
            "catch catches yield landings landing capture removals",
            "captura capturas desembarque desembarques desembarco desembarcos",
        ),
        "effort": ("effort", "esfuerzo"),
        "index": ("cpue index survey", "indice"),
    },
    key="year",
    bare=("year", "catch", "effort"),
    # Room for months, or for a row for each series and year.
    most_rows=20 * MAX_YEARS,
    too_many="too_many_stock_rows",
    # SPiCT's, CMSY's, RAM Legacy's and ICES's.
    codes={
        "year": "time[cie]?[0-9]*|tsyear",
        "catch": "obsc|ct|t[cl](best)?(mt|e00)?",
        "effort": "obse",
        "index": "obsi[0-9]*|bt|stocksize|tb(best)?(mt)?",
    },
)
_VALUE = re.compile("(ts|obs )?value|values|valor|obs|data|dato|quantity|cantidad|amount")
_UNIT = re.compile(r"(\w+ )?(units?|unidad|unidades)( \w+)?")
_PART = re.compile(r"\b(fleet|gear|fishery|series?|variable|flota|arte|pesqueria|tsid)\b")
_STOCK = re.compile(r"stock|species|poblacion|especie|assessid")
_SOURCE = re.compile(
    "(survey|index|indice|campana|crucero)( name| id)?|vessel|barco|buque|river|rio|population"
)
# Numbers under these headings are names.
_CODE = re.compile(f"({_STOCK.pattern}|area|subarea|zone|zona|region|division) ?(id|code)?")
# Columns beyond these are not tried as names of series.
_MOST_LABELS = 12


@dataclass(eq=False)
class Track:
    """A column of a sheet, which holds only this series's rows."""

    name: str
    unit: str
    sheet: Sheet
    column: int
    # Whether it is one of several in its column, so that the column's number does not name it.
    is_part: bool = False

    @cached_property
    def has_numbers(self) -> bool:
        return self.sheet.is_numeric(self.column)

    @cached_property
    def times(self) -> list[float | None]:
        return list(map(to_time, self.sheet.cells(self.sheet.clocks.of(self.column))))

    @property
    def label(self) -> str:
        return self.name or str(self.column + 1)


def tracks_of(sheet: Sheet) -> list[Track]:
    """A series for each column; or, in long form, for each name in each column of values."""
    columns = [i for i in range(len(sheet.headings)) if i not in sheet.clocks.taken]
    words = {i: words_of(sheet.headings[i]) for i in columns}
    is_generic = any(_VALUE.fullmatch(own) for own in words.values())
    changing = _changing(sheet)
    if len(sheet.clocks.columns) == 1 and (is_generic or changing or not _is_distinct(sheet, ())):
        units = [i for i in columns if _UNIT.fullmatch(words[i])]
        labels = [i for i in columns if i not in units and _could_name(sheet, i, words[i])]
        values = [i for i in columns if i not in (*labels, *units) and sheet.is_numeric(i)]
        namers = _namers(sheet, labels[:_MOST_LABELS], is_generic)
        # One survey may follow another with no year in common. A catch is one series throughout.
        if not namers and not _has_catch(sheet, values):
            namers = [i for i in changing if i in labels][:1]
        if namers:
            _refuse_stocks(sheet, namers, values)
            parts = _parts(sheet, namers, values, units)
            for part in (own.sheet for own in parts if own.column == values[0]):
                _warn_of_changes(part, changing)
            return parts
    _warn_of_changes(sheet, changing)
    return [Track(sheet.headings[i], sheet.units[i], sheet, i) for i in columns]


def warn_of_labels(sheet: Sheet) -> None:
    """For a table whose rows are all taken to be of one stock."""
    _warn_of_changes(sheet, _changing(sheet))


def _changing(sheet: Sheet) -> list[int]:
    columns = (i for i in range(len(sheet.headings)) if i not in sheet.clocks.taken)
    return [i for i in columns if _changes(sheet, i, words_of(sheet.headings[i]))]


def _has_catch(sheet: Sheet, values: list[int]) -> bool:
    headed = (sheet.layout.role_of(sheet.headings[i]) for i in values)
    return "catch" in (*headed, *sheet.mapped().values())


def _warn_of_changes(sheet: Sheet, columns: list[int]) -> None:
    for column in columns:
        names = {text.casefold(): text for text in sheet.texts(column) if not is_missing(text)}
        if len(names) > 1:
            place = {"path": sheet.path, "column": sheet.label(column)}
            sheet.warnings.append(Message("label_changes", **place, names=list(names.values())))


def _changes(sheet: Sheet, column: int, words: str) -> bool:
    """Whether it says which survey, stock or unit a row is of, and not the same for all."""
    if not any(own.fullmatch(words) for own in (_PART, _CODE, _UNIT, _SOURCE)):
        return False
    names = Counter(text_of(cell).casefold() for cell in sheet.cells(column) if cell != "")
    is_label = not sheet.is_numeric(column) and 2 * len(names) <= names.total()
    return is_label and sum(not is_missing(name) for name in names) > 1


def _could_name(sheet: Sheet, column: int, words: str) -> bool:
    filled = [cell for cell in sheet.cells(column) if not is_missing(cell)]
    is_code = bool(_PART.fullmatch(words) or _CODE.fullmatch(words))
    return 2 * len(filled) > len(sheet.rows) and (is_code or not sheet.is_numeric(column))


def _is_distinct(sheet: Sheet, labels: Sequence[int], slack: float = 0.0) -> bool:
    """Whether those columns tell apart the rows of the same time, but for a share of them."""
    keys = (*labels, sheet.clocks.columns[0], *sheet.clocks.periods)
    rows = set(zip(*map(sheet.cells, keys), strict=True))
    return len(rows) >= (1 - slack) * len(sheet.rows)


def _namers(sheet: Sheet, labels: list[int], is_generic: bool) -> Sequence[int]:
    """The fewest columns that name the series. Those that speak of catch or indices come first."""
    ranked = sorted(labels, key=lambda i: not _has_roles(sheet, i))
    # A row or two that are repeated by mistake neither make nor unmake a long table.
    if _is_distinct(sheet, (), slack=0.1):
        steady = [i for i in ranked if len(set(sheet.cells(i))) < 3 or _has_roles(sheet, i)]
        return steady[:1] if is_generic else ()
    sets = (own for size in (1, 2, 3) for own in combinations(ranked, size))
    found = next((own for own in sets if _is_distinct(sheet, own, slack=0.1)), ())
    # One column may name the series, and another say which are catch and which indices.
    if found and is_generic and not any(_has_roles(sheet, i) for i in found):
        return [*(i for i in ranked[:1] if _has_roles(sheet, i)), *found]
    return found


def _has_roles(sheet: Sheet, column: int) -> bool:
    return any(sheet.layout.role_of(cell) for cell in set(sheet.cells(column)))


def _refuse_stocks(sheet: Sheet, namers: Sequence[int], values: list[int]) -> None:
    """Names that are not of series nor of fleets, each with a catch of its own, are of stocks."""
    has_catch = _has_catch(sheet, values)
    for column in namers:
        words, names = words_of(sheet.headings[column]), set(sheet.texts(column))
        is_stock = _STOCK.search(words) or (has_catch and not _PART.search(words))
        is_summed = "+" in sheet.chosen.get("catch", "")
        if is_stock and len(names) > 1 and not is_summed and not _has_roles(sheet, column):
            name = columns_flag({"": sheet.label(column)}).replace("=", "", 1)
            raise InputError("several_stocks", count=len(names), column=name).at(sheet.path)


def _parts(sheet: Sheet, namers: Sequence[int], values: list[int], units: list[int]) -> list[Track]:
    groups: dict[str, list[Row]] = defaultdict(list)
    # CPUE and cpue are one series, under the first of its spellings.
    spellings: dict[str, str] = {}
    names = zip(*map(sheet.texts, namers), strict=True)
    for position, (row, own) in enumerate(zip(sheet.rows, names, strict=True)):
        if not all(own):
            raise sheet.error(InputError("series_unnamed"), position, namers[own.index("")])
        label = " ".join(own)
        groups[spellings.setdefault(label.casefold(), label)].append(row)
    sheet.used.update(values)
    tracks = []
    for label, rows in groups.items():
        part = replace(sheet, rows=rows)
        own_units = {unit for column in units[:1] for unit in part.texts(column) if unit}
        if len(own_units) > 1:
            raise InputError("mixed_units", name=label, units=sorted(own_units)).at(sheet.path)
        for column in values:
            heading = without_unit(sheet.headings[column])
            is_generic = _VALUE.fullmatch(plain(heading)) or not heading
            unit = next(iter(own_units), "") or unit_of(label) or sheet.units[column]
            name = f"{heading} {label}"
            if is_generic:
                name = f"{sheet.label(namers[0])} {label}" if label.isdigit() else label
            tracks.append(Track(name, unit, part, column, is_part=True))
    return tracks


def named(tracks: Sequence[Track], name: str) -> Track:
    """The series with this name, however it is spelled, or with this column number."""
    for spell in (str.strip, plain, lambda text: plain(without_unit(text))):
        found = [own for own in tracks if own.name and spell(own.name) == spell(name)]
        found = [own for own in found if own.sheet.path == found[0].sheet.path]
        if len(found) > 1:
            columns = [own.column + 1 for own in found]
            raise found[0].sheet.header_error("repeated_heading", name=name, columns=columns)
        if found:
            return found[0]
    for own in tracks:
        if str(own.column + 1) == name.strip() and not own.is_part:
            return own
    known = [own.name for own in tracks if own.name]
    raise tracks[0].sheet.header_error("no_such_column", name=name, found=known)


def summands(tracks: Sequence[Track], text: str) -> list[Track]:
    """``A+B`` is two series, unless one has that very name."""
    is_whole = any(own.name.strip() == text.strip() for own in tracks)
    return [named(tracks, part) for part in ([text] if is_whole else text.split("+"))]
