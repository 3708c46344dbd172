"""A series that was read before anybody named its covariates, put right once they are named."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from biomasa.messages import InputError, Message
from biomasa.messages.guesses import READING_GUESSED, summed_up
from biomasa.reading.vocabulary import QUOTA, is_money, matching_headings, plain, words_of
from biomasa.series.yearly import Series

# The remarks that list columns, and the value that holds the list. With none left, they go.
_LIST_BY_CODE = {
    "read_unused": "names",
    "read_unused_series": "names",
    "read_indices": "names",
    "columns_left_out": "names",
    "look_alikes_left_out": "names",
    "look_alikes_kept": "names",
    "indices_assumed": "names",
    "meaning_left_out": "names",
    "meaning_index": "names",
    "meaning_indices": "names",
    "such_as": "names",
    "heading_preferred": "others",
}


def with_covariates_in_use(series: Series, labels: Iterable[str]) -> Series:
    """These columns are no longer indices, nor called unused, nor a cause of doubt."""
    for label in labels:
        if name := _name_among(series.covariates, label):
            series = _with_remarks_on(series, name)
        elif name := _name_among(series.indices, label):
            series = _with_index_as_covariate(series, name)
        elif name := _name_among(series.unused_columns, label):
            raise series.located(InputError("covariate_not_kept", name=name))
        else:
            continue  # the model refuses it, and lists those that there are
        remarks = [_without_column(warning, name) for warning in series.warnings]
        unused = {key: last for key, last in series.unused_columns.items() if key != name}
        warnings = summed_up([remark for remark in remarks if remark])
        series = replace(series, warnings=warnings, unused_columns=unused)
    return series


def _name_among(names: Iterable[str], label: str) -> str | None:
    names = list(names)
    matches = matching_headings(names, label)
    if len(matches) > 1:
        raise InputError("covariate_ambiguous", name=label, names=[names[i] for i in matches])
    return names[matches[0]] if matches else None


def _with_remarks_on(series: Series, name: str) -> Series:
    """What the reader kept back about a column that nobody had asked for."""
    origin = series.origin.others.get(name) if series.origin else None
    told = set(map(str, series.warnings)) if origin and origin.remarks else set()
    remarks = [remark for remark in origin.remarks if str(remark) not in told] if origin else []
    return replace(series, warnings=(*series.warnings, *remarks))


def _with_index_as_covariate(series: Series, name: str) -> Series:
    indices = dict(series.indices)
    values = indices.pop(name).values
    return replace(
        series,
        indices=indices,
        covariates={**series.covariates, name: values},
        periods={key: periods for key, periods in series.periods.items() if key != name},
        warnings=(*series.warnings, Message("note_index_is_covariate", name=name)),
    )


def _without_column(remark: Message, name: str) -> Message | None:
    """The remark as it is without this column. None if it was about nothing else."""
    code, values = remark.code, dict(remark.values)
    if values.get("_column") == name:
        return Message("note_covariate_averaged", name=name) if code == "index_averaged" else None
    if code in ("note_input", READING_GUESSED):
        key = "notes" if code == "note_input" else "_guesses"
        values[key] = [rest for each in values[key] if (rest := _without_column(each, name))]
        return Message(code, **values) if values[key] else None
    if key := _LIST_BY_CODE.get(code, ""):
        values[key] = [other for other in values[key] if other != name]
        if not values[key]:
            return None
        if code == "meaning_indices" and len(values[key]) == 1:
            code = "meaning_index"
    if code == "role_in_doubt" and values["others"]:
        values["others"] = _without_column(values["others"], name) or ""
        heading = values["name"]
        if not values["others"] and not is_money(heading) and not QUOTA.search(words_of(heading)):
            return None
    if reading := values.get("_reading"):
        meaning = _without_column(reading.meaning, name) or reading.meaning
        indices = [other for other in reading.indices if plain(other) != plain(name)]
        values["_reading"] = replace(reading, meaning=meaning, indices=indices)
    return Message(code, **values)
