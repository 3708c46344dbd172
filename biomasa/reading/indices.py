"""How each index of abundance is to be used: its timing, its weights and its errors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from biomasa.arguments import positive
from biomasa.arrays import Array, floats
from biomasa.messages import InputError, Message
from biomasa.reading.annual import Yearly, averaged
from biomasa.reading.cells import to_number
from biomasa.reading.columns import Track, named
from biomasa.reading.options import IndexChoices
from biomasa.reading.vocabulary import is_error_of, words_of
from biomasa.series.yearly import TIMINGS, UNSTATED, Index

_LEAST_CV = 1e-10
Value = TypeVar("Value")


@dataclass
class IndexReader:
    """`tracks` are all the series of the data, and `errors` those of a table of standard errors."""

    indices: Sequence[Track]
    tracks: Sequence[Track]
    errors: Sequence[Track]
    choices: IndexChoices
    years: range
    # The series that were read for errors or weights, and what was inferred.
    used: list[Track] = field(default_factory=list)
    remarks: list[Message] = field(default_factory=list)

    def index(self, track: Track, yearly: Yearly) -> Index:
        choices, values = self.choices, yearly.over(self.years)
        timing = self._chosen(choices.timing, track)
        if timing is None and yearly.fraction is not None:
            timing = TIMINGS[int(2 * yearly.fraction + 0.5)]
            self.remarks.append(
                Message("note_timing_read", name=track.label, timing=Message(f"timing_{timing}"))
            )
        weight = self._chosen(choices.weights, track)
        errors, weights = self._errors(track, values)
        if (name := self._chosen(choices.year_weights, track)) and track not in self._keys(
            choices.cv
        ):
            weights = self._complete(named(self.tracks, name), values, 0)
        return Index(
            values,
            timing=timing or UNSTATED,
            weight=1.0 if weight is None else weight,
            weights=weights,
            absolute=track in self._keys(choices.absolute),
            se=errors,
        )

    def check_names(self) -> None:
        choices = self.choices
        for names in (
            choices.timing,
            choices.weights,
            choices.absolute,
            choices.cv,
            choices.year_weights,
        ):
            self._keys(names)

    def _keys(self, names: Sequence[str] | Mapping[str, object]) -> dict[Track, str]:
        found = {named(self.tracks, name): name for name in names}
        for name in (name for track, name in found.items() if track not in self.indices):
            raise InputError("not_an_index", name=name, indices=[i.label for i in self.indices])
        return found

    def _chosen(self, given: Mapping[str, Value], track: Track) -> Value | None:
        name = self._keys(given).get(track)
        return None if name is None else given[name]

    def _errors(self, track: Track, values: Array) -> tuple[Array | None, Array | None]:
        """Yearly errors, and the weights that they give if the user asked for them."""
        name, floor = self._chosen(self.choices.cv, track), self.choices.min_cv
        source = named(self.tracks, name) if name else self._in_table(track)
        if floor is not None:
            own = self._beside(track) if source is None else self._read(source)
            errors = np.fmax(
                np.nan if own is None else own, np.full(len(values), positive("min_cv", floor))
            )
        elif source is not None:
            errors = self._complete(source, values, _LEAST_CV)
        else:
            return self._beside(track), None
        return errors, errors**-2.0

    def _in_table(self, track: Track) -> Track | None:
        if not self.errors:
            return None
        for own in self.errors:
            if words_of(own.name) == words_of(track.name) or is_error_of(own.name, track.name):
                return own
        numeric = [own for own in self.errors if own.has_numbers]
        if len(numeric) == len(self.indices) == 1:
            return numeric[0]
        found = [own.name for own in self.errors if own.name]
        raise self.errors[0].sheet.header_error("no_errors_for", name=track.name, found=found)

    def _beside(self, track: Track) -> Array | None:
        """From a series NAME_se or NAME_cv. A cell that holds no standard error is missing."""
        for own in self.tracks:
            if is_error_of(own.name, track.label) and own.has_numbers:
                self.used.append(own)
                own.sheet.used.add(own.column)
                cells = zip(own.times, own.sheet.cells(own.column), strict=True)
                known = {
                    int(t): to_number(c, own.sheet.decimal or ".")
                    for t, c in cells
                    if t is not None
                }
                values = floats([known.get(year) for year in self.years])
                return np.where(values >= 0, values, np.nan)
        return None

    def _read(self, track: Track) -> Array:
        self.used.append(track)
        return averaged(track).over(self.years)

    def _complete(self, track: Track, index: Array, least: float) -> Array:
        """A value for every year that the index has."""
        values = self._read(track)
        # A year without the index needs none, nor does a zero, which may mean no survey.
        values = np.where(np.isnan(index) | ((index == 0) & ~(values >= least)), 1.0, values)
        for year in np.array(self.years)[~(values >= least)][:1].tolist():
            row = averaged(track).rows.get(year, track.sheet.header_row)
            place = Message("at_cell", path=track.sheet.path, row=row, column=track.label)
            raise InputError("cv_needed" if least else "weight_needed", year=year).at(place)
        return values
