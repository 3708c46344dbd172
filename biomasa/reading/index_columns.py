"""Which data columns are indices of abundance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import count, islice

from biomasa.limits import MAX_INDICES
from biomasa.messages import InputError, Message
from biomasa.reading import vocabulary
from biomasa.reading.candidates import (
    Assignment,
    could_be_index,
    headed_as,
    in_first_table,
    is_fishing_rate,
    is_measurement,
    is_modelled_biomass,
    measures_fishing,
    names_of,
    role_in_heading,
    without,
)
from biomasa.reading.cells import is_missing, text_of, to_time
from biomasa.reading.columns import (
    DataColumn,
    TableColumns,
)
from biomasa.reading.vocabulary import YEARLY, code_of, could_head_index, is_error_of, words_of


def find_indices(
    free: list[DataColumn],
    tables: Sequence[TableColumns],
    catch: list[DataColumn],
    effort: list[DataColumn],
) -> Assignment:
    """The indices, with warnings of the columns that only look like one or cannot be read."""
    if len(tables) > 1:
        # A further file is given for its indices, whatever their headings.
        in_first = in_first_table(free, tables)
        headed = [column for column in headed_as(in_first, "index") if could_be_index(column)]
        candidates = Assignment(headed + _possible_indices(without(free, in_first)))
    else:
        candidates = _indices_of_one_table(free, catch, has_effort=bool(effort))
    indices, doubts = _without_look_alikes(candidates.columns)
    warnings = [*candidates.warnings, *doubts]
    for column in free:
        example = _unreadable_index_value(column)
        if example is None:
            continue
        if indices or effort:
            warnings.append(Message("index_is_text", name=column.name, value=example))
        else:
            indices = [column]  # it is all there is, and reading it will name the cell
    return Assignment(indices, warnings)


def _indices_of_one_table(
    free: list[DataColumn], catch: list[DataColumn], has_effort: bool
) -> Assignment:
    """Those headed as indices; else, with no effort, another model's biomass; else all the rest."""
    headed = [column for column in free if role_in_heading(column) == "index"]
    observed = _possible_indices([column for column in headed if not is_modelled_biomass(column)])
    if observed or has_effort:
        return Assignment(observed)

    # "SSB" is taken for an assessment's result only beside a fishing rate.
    has_fishing_rate = any(map(is_fishing_rate, free))
    for code in vocabulary.MODELLED_BIOMASS:
        if code == "ssb" and not has_fishing_rate:
            continue
        modelled = _possible_indices([column for column in free if code_of(column.name) == code])
        if modelled:
            return Assignment(modelled)

    # Under a heading that promises an index, nothing is assumed in its place.
    if not any(column.has_numbers for column in headed):
        assumed, _ = _without_look_alikes(_possible_indices(free))
        if assumed:
            return Assignment(assumed, [Message("indices_assumed", names=names_of(assumed))])
    for column in free:
        if is_measurement(column) and not measures_fishing(column):
            names = list(filter(None, names_of([*catch, *free])))
            raise InputError("no_effort_or_index", found=names).at(column.table.path)
    return Assignment([])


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
        column for column in indices if vocabulary.DESCRIBES_INDEX.search(_subject_of(column))
    ]
    kept = without(indices, look_alikes) or list(indices)
    left_out = without(indices, kept)
    words = {column: set(words_of(column.name).split()) for column in kept}
    in_doubt = []
    for column in kept:
        may_describe = len(kept) > 1 and vocabulary.MAY_DESCRIBE_INDEX.search(_subject_of(column))
        # In another table, the same heading is for another index.
        neighbours = [other for other in kept if other.table.path == column.table.path]
        is_about_neighbour = any(_is_about(words[column], words[other]) for other in neighbours)
        if column in look_alikes or may_describe or is_about_neighbour:
            in_doubt.append(column)
    warnings = []
    if left_out:
        warnings.append(Message("look_alikes_left_out", names=names_of(left_out)))
    if in_doubt:
        warnings.append(Message("look_alikes_kept", names=names_of(in_doubt)))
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
