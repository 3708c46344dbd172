"""Which data columns are indices of abundance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import count, islice

import numpy as np

from biomasa.limits import MAX_INDICES
from biomasa.messages import InputError, Message, Text
from biomasa.messages.guesses import Reading, columns_flag, guess, two_readings
from biomasa.reading import vocabulary
from biomasa.reading.candidates import (
    Assignment,
    could_be_index,
    in_table,
    is_fishing_rate,
    is_in_units_of_effort,
    is_label,
    is_measurement,
    is_modelled_biomass,
    is_quota_or_money,
    measures_fishing,
    names_of,
    reading_as,
    role_in_heading,
    role_of_table,
    without,
)
from biomasa.reading.catch_columns import table_of_catch
from biomasa.reading.cells import is_missing, text_of, to_time
from biomasa.reading.columns import (
    DataColumn,
    TableColumns,
)
from biomasa.reading.error_columns import could_be_errors, errors_beside
from biomasa.reading.vocabulary import YEARLY, code_of, could_head_index, is_error_of, words_of


def find_indices(
    free: list[DataColumn],
    tables: Sequence[TableColumns],
    catch: list[DataColumn],
    effort: list[DataColumn],
) -> Assignment:
    """The indices, with warnings of those that are guessed, and of columns that cannot be read."""
    if len(tables) > 1:
        candidates = _indices_of_several_tables(free, tables)
    else:
        candidates = _indices_of_one_table(free, catch, has_effort=bool(effort))
    indices, warnings = _without_look_alikes(candidates)
    guessed = [column for column in indices if not _is_evident_index(column, tables, free)]
    if not effort:
        _refuse_likely_effort(guessed, catch, free, has_indices=bool(indices))
    if guessed:
        reading = replace(
            reading_as("index", guessed), indices=reading_as("index", indices).indices
        )
        hint: Text = ""
        if len(indices) == 1 and not effort:
            hint = Message("hint_if_effort", line=columns_flag({"effort": guessed[0].name_to_type}))
        warnings.insert(0, guess("indices_assumed", reading, names=names_of(guessed), hint=hint))
    warnings += _doubt_codes(indices, free, catch)
    for column in free:
        example = _unreadable_index_value(column)
        if example is None:
            continue
        if indices or effort:
            warnings.append(Message("index_is_text", name=column.name, value=example))
        else:
            indices = [column]  # it is all there is, and reading it will name the cell
    return Assignment(indices, warnings)


def _indices_of_several_tables(
    free: list[DataColumn], tables: Sequence[TableColumns]
) -> list[DataColumn]:
    """Beside the catch, those that are evident. A further table is given for its indices."""
    beside_catch = in_table(free, table_of_catch(tables))
    further = without(free, beside_catch)
    return _possible_indices(_evident_indices(beside_catch) + further)


def _evident_indices(columns: list[DataColumn]) -> list[DataColumn]:
    """Those headed as indices, and those that have a column of errors of their own."""
    errors = [column for column in columns if vocabulary.subjects_of_error(column.name)]
    return [
        column
        for column in columns
        if role_in_heading(column) == "index" or (errors and _has_own_errors(column, errors))
    ]


def _has_own_errors(column: DataColumn, columns: Sequence[DataColumn]) -> bool:
    if not column.name or vocabulary.SURROUNDINGS.search(words_of(column.name)):
        return False
    return errors_beside(column, columns) is not None


def _is_evident_index(
    column: DataColumn, tables: Sequence[TableColumns], columns: Sequence[DataColumn]
) -> bool:
    if role_in_heading(column) == "index" or is_modelled_biomass(column):
        return True
    is_in_table_of_indices = len(tables) > 1 and role_of_table(column.table) == "index"
    return is_in_table_of_indices or _has_own_errors(column, columns)


def _indices_of_one_table(
    free: list[DataColumn], catch: list[DataColumn], has_effort: bool
) -> list[DataColumn]:
    """The evident ones; else, with no effort, another model's biomass; else all the rest."""
    evident = _evident_indices(free)
    observed = _possible_indices([column for column in evident if not is_modelled_biomass(column)])
    if has_effort:
        return [column for column in observed if role_in_heading(column) == "index"]
    if any(role_in_heading(column) == "index" for column in observed):
        return observed

    # "SSB" is taken for an assessment's result only beside a fishing rate.
    has_fishing_rate = any(map(is_fishing_rate, free))
    for code in vocabulary.MODELLED_BIOMASS:
        if code == "ssb" and not has_fishing_rate:
            continue
        modelled = _possible_indices([column for column in free if code_of(column.name) == code])
        if modelled:
            return modelled

    # Under a heading that promises an index, nothing is assumed in its place.
    if not any(role_in_heading(column) == "index" and column.has_numbers for column in free):
        assumed = _possible_indices(free)
        if assumed:
            return assumed
    for column in free:
        is_evidently_other = measures_fishing(column) or is_quota_or_money(column)
        if is_measurement(column) and not is_evidently_other and not is_label(column):
            names = list(filter(None, names_of([*catch, *free])))
            raise InputError("no_effort_or_index", found=names).at(column.table.path)
    return []


def _refuse_likely_effort(
    guessed: list[DataColumn], catch: list[DataColumn], free: list[DataColumn], has_indices: bool
) -> None:
    """Effort that was fitted as an index would turn the stock's trend upside down."""
    suspects = [column for column in guessed if is_in_units_of_effort(column)]
    if not has_indices and [words_of(column.name) for column in catch] == ["y"]:
        # The textbook's yield and effort are Y and f.
        suspects = [column for column in free if words_of(column.name) == "f"]
    if suspects:
        readings = [reading_as("effort", suspects[:1]), reading_as("index", guessed or suspects)]
        cause = Message("cause_effort", name=suspects[0].name)
        raise two_readings(cause, readings).at(suspects[0].table.path)


def _doubt_codes(
    indices: list[DataColumn], free: list[DataColumn], catch: list[DataColumn]
) -> list[Message]:
    """A code that changes once or twice down an index may name surveys, each with its own q."""
    warnings = []
    for column in without(free, indices):
        neighbours = [index for index in indices if index.table is column.table]
        if not neighbours or not column.has_numbers or not _has_runs_of_codes(column, neighbours):
            continue
        table = column.table
        one_series = replace(
            reading_as("index", indices), meaning=Message("meaning_one_series", column=column.label)
        )
        if len(neighbours) == 1 and not any(part.table is table for part in catch):
            meaning = Message("meaning_series", column=column.label)
            surveys = Reading(meaning, {"series": column.name_to_type})
            cause = Message("cause_codes", column=column.label)
            raise two_readings(cause, [surveys, one_series]).at(table.path)
        codes = list(dict.fromkeys(filter(None, table.texts(column.position))))
        place = {"path": table.path, "column": column.label}
        warnings.append(guess("label_changes", one_series, **place, names=codes))
    return warnings


def _has_runs_of_codes(column: DataColumn, indices: list[DataColumn]) -> bool:
    if not is_measurement(column) or measures_fishing(column) or not is_label(column):
        return False
    is_observed = np.any([~np.isnan(index.unchecked_values()) for index in indices], axis=0)
    codes = column.unchecked_values()[is_observed]
    codes = codes[~np.isnan(codes)]
    return 0 < int(np.count_nonzero(np.diff(codes))) < len(set(codes.tolist()))


def doubt_columns_left_out(
    unused: list[DataColumn], indices: list[DataColumn], effort: list[DataColumn]
) -> list[Message]:
    """To leave out numbers that could be an index, or an index's errors, is a guess too."""
    left_out = []
    for column in unused:
        words = words_of(column.name)
        is_of_other_thing = (
            vocabulary.SURROUNDINGS.search(words)
            or vocabulary.MAY_DESCRIBE_INDEX.search(words)
            or vocabulary.DESCRIBES_INDEX.search(_subject_of(column))
            or is_in_units_of_effort(column)
        )
        if not is_of_other_thing and (could_be_index(column) or could_be_errors(column, indices)):
            left_out.append(column)
    if not left_out or not (indices or effort):
        return []
    stating = reading_as("index", indices) if indices else reading_as("effort", effort)
    reading = replace(stating, meaning=Message("meaning_left_out", names=names_of(left_out)))
    return [guess("columns_left_out", reading, names=names_of(left_out))]


def _possible_indices(columns: Sequence[DataColumn]) -> list[DataColumn]:
    """Those that could be indices. Too many are refused without reading the rest."""
    indices = list(islice(filter(could_be_index, columns), MAX_INDICES + 1))
    if len(indices) > MAX_INDICES:
        raise InputError("too_many_indices", limit=MAX_INDICES).at(indices[0].table.path)
    return indices


def _unreadable_index_value(column: DataColumn) -> str | None:
    """The last cell of a column that is headed as an index and holds texts such as "1.2 ± 0.1"."""
    if role_in_heading(column) != "index" or column.has_numbers:
        return None
    texts = [text_of(cell) for cell in column.cells() if not is_missing(cell)]
    begin_with_numbers = all(text[0].isdigit() and to_time(text) is None for text in texts)
    if texts and begin_with_numbers and could_head_index(column.name):
        return texts[-1]
    return None


# Doubts. A column may be headed like a role and be something else: "Survey depth", "Catch
# limit". No list of words can settle that: "Survey day" may be a date, or the index of the daytime
# hauls. So every judgement here comes with a warning.


def _without_look_alikes(indices: list[DataColumn]) -> tuple[list[DataColumn], list[Message]]:
    """The indices to fit, and the warnings. A look-alike is left out only if a better one stays."""
    look_alikes = [
        column
        for column in indices
        if vocabulary.DESCRIBES_INDEX.search(_subject_of(column))
        or (not role_in_heading(column) and vocabulary.SURROUNDINGS.search(_subject_of(column)))
    ]
    kept = without(indices, look_alikes) or list(indices)
    left_out = without(indices, kept)
    words = {column: set(words_of(column.name).split()) for column in kept}
    in_doubt = []
    for column in kept:
        may_describe = len(kept) > 1 and vocabulary.MAY_DESCRIBE_INDEX.search(_subject_of(column))
        # In another table, the same heading is for another index.
        neighbours = [other for other in kept if other.table.path == column.table.path]
        may_repeat = any(_is_about(words[column], words[other]) for other in neighbours)
        if column in look_alikes or may_describe or may_repeat:
            in_doubt.append(column)
    warnings = []
    stating = reading_as("index", kept)
    # Only a heading that names an index makes it a guess to leave the column out.
    if names := [column.name for column in left_out if role_in_heading(column) == "index"]:
        reading = replace(stating, meaning=Message("meaning_left_out", names=names))
        warnings.append(guess("look_alikes_left_out", reading, names=names))
    if in_doubt:
        reading = replace(stating, meaning=reading_as("index", in_doubt).meaning)
        warnings.append(guess("look_alikes_kept", reading, names=names_of(in_doubt)))
    return kept, warnings


def _subject_of(column: DataColumn) -> str:
    """The words of its heading, without any unit."""
    return vocabulary.TRAILING_UNIT.sub("", words_of(column.name.replace("/", " per ")))


def _is_about(words: set[str], index_words: set[str]) -> bool:
    """Beside "CPUE", both "CPUE scaled" and "Hooks" are more likely about it than like it."""
    if index_words and index_words < words:
        return not all(map(vocabulary.SERIAL_MARK.fullmatch, words - index_words))
    is_plainly_index = len(index_words) == 1 and index_words < set(YEARLY.words_for("index"))
    return is_plainly_index and not YEARLY.role_of(" ".join(words))


def warn_of_modelled_indices(indices: list[DataColumn]) -> list[Message]:
    names = names_of(filter(is_modelled_biomass, indices))
    return [Message("index_is_modelled", names=names)] if names else []


def number_namesakes(
    indices: list[DataColumn], columns: list[DataColumn]
) -> dict[DataColumn, DataColumn]:
    """Indices under one heading, as in tables side by side, renamed to Index 1 and Index 2."""
    renamed: dict[DataColumn, DataColumn] = {}
    for label in dict.fromkeys(index.label for index in indices):
        namesakes = [index for index in indices if index.label == label]
        if len(namesakes) < 2:
            continue
        # Errors go by name, so nothing would tell whose they are.
        other_names = names_of(without(columns, indices))
        if any(name == label or is_error_of(name, label) for name in other_names):
            numbers = [index.position + 1 for index in namesakes]
            raise namesakes[0].table.header_error("repeated_heading", name=label, columns=numbers)
        taken_labels = {renamed.get(column, column).label for column in columns}
        numbered = (f"{label} {number}" for number in count(1))
        free_names = (name for name in numbered if name not in taken_labels)
        for index in namesakes:
            renamed[index] = replace(index, name=next(free_names))
    return renamed
