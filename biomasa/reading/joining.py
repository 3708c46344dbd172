"""From tables to one stock: layouts become series, series get roles, and roles join by year."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from biomasa.arguments import year_order
from biomasa.arrays import Array, floats
from biomasa.limits import MAX_YEARS
from biomasa.messages import InputError, Message, Text
from biomasa.reading.annual import Yearly, averaged, summed
from biomasa.reading.columns import Track, named, tracks_of
from biomasa.reading.indices import IndexReader
from biomasa.reading.options import IndexChoices
from biomasa.reading.roles import Roles, assign
from biomasa.reading.table import Sheet
from biomasa.reading.totals import sum_among
from biomasa.reading.vocabulary import is_error_of, known_unit
from biomasa.series.misprints import cpue_disagreements, outliers
from biomasa.series.yearly import Origin, Series, located_series


@dataclass(frozen=True, eq=False)
class JoinedSeries:
    """The series's own warnings are about its values. Those about the tables stay in the sheets."""

    series: Series
    # Every series of the tables, with its role if it has one.
    roles: dict[Track, str | None]
    covariates: dict[str, Array]


def join(
    sheets: Sequence[Sheet],
    name: str,
    choices: IndexChoices,
    *,
    errors: Sequence[Sheet] = (),
    covariates: Sequence[str] = (),
    needs_catch: bool = True,
) -> JoinedSeries:
    """`errors` are tables of the indices' standard errors, under the same headings."""
    tables = _with_own_names([tracks_of(sheet) for sheet in sheets])
    tracks = [track for table in tables for track in table]
    if not tracks:
        raise sheets[0].lacking(["catch"], [])
    extra = {label: named(tracks, label) for label in covariates}
    columns = [named(tracks, own) for own in (*choices.cv.values(), *choices.year_weights.values())]
    besides = [*extra.values(), *columns]
    in_errors = [track for sheet in errors for track in tracks_of(sheet)]
    roles = assign(
        tables, sheets[0].chosen, choices.indices, needs_catch=needs_catch, besides=besides
    )
    _number_namesakes(roles.indices, [*tracks, *in_errors])
    yearly = {track: summed(track) for track in (*roles.catch, *roles.effort)}
    observed = {track: averaged(track) for track in roles.indices}
    years = _span(roles, yearly, observed)

    reader = IndexReader(roles.indices, tracks, in_errors, choices, years)
    reader.check_names()
    indices = {track.label: reader.index(track, own) for track, own in observed.items()}
    remarks = [m for own in (*yearly.values(), *observed.values()) for m in own.remarks]
    summands = {
        role: own for role, own in (("catch", roles.catch), ("effort", roles.effort)) if own
    }
    totals = {role: _total(own, yearly, years, remarks) for role, own in summands.items()}
    units: dict[str, Text] = {role: own[0].unit for role, own in summands.items() if own[0].unit}
    signed = {track: averaged(track, is_signed=True) for track in extra.values()}
    named_tracks = {own.label: own for own in roles.indices} | extra
    origin = _origin(summands, yearly | observed | signed, named_tracks)
    series = located_series(
        origin,
        year=np.array(years),
        **{"catch": np.full(len(years), np.nan), **totals},
        indices=indices,
        name=name,
        units=units,
    )
    given = {track: role for role, own in summands.items() for track in own}
    given |= dict.fromkeys(reader.used, "se") | dict.fromkeys(extra.values(), "covariate")
    given |= dict.fromkeys(roles.indices, "index")
    values = {label: signed[track].over(years) for label, track in extra.items()}
    _tell(sheets[0], tracks, roles, given)
    warnings = (*remarks, *reader.remarks, *cpue_disagreements(series), *outliers(series))
    used = {track: given.get(track) for track in (*tracks, *in_errors)}
    return JoinedSeries(replace(series, warnings=warnings), used, values)


def _with_own_names(tables: list[list[Track]]) -> list[list[Track]]:
    """A name that an earlier table has gains that of its own file or sheet."""
    seen: set[str] = set()
    for table in tables:
        names = {track.name for track in table}
        for track in (track for track in table if track.name in seen and track.name):
            track.name += f" {track.sheet.title or track.sheet.path}"
        seen |= names
    return tables


def _number_namesakes(indices: list[Track], tracks: list[Track]) -> None:
    """Indices under one heading, as in tables side by side, become Index 1 and Index 2."""
    for name in dict.fromkeys(own.label for own in indices):
        namesakes = [own for own in indices if own.label == name]
        if len(namesakes) < 2:
            continue
        # Errors go by name, so nothing would tell whose they are.
        others = (own.name for own in tracks if own not in indices)
        if any(other == name or is_error_of(other, name) for other in others):
            columns = [own.column + 1 for own in namesakes]
            raise namesakes[0].sheet.header_error("repeated_heading", name=name, columns=columns)
        taken = {own.label for own in tracks}
        free = (own for number in count(1) if (own := f"{name} {number}") not in taken)
        for track in namesakes:
            track.name = next(free)


def _span(roles: Roles, summed: dict[Track, Yearly], observed: dict[Track, Yearly]) -> range:
    """From the first year of any series to the last. Catch and effort may skip none of theirs."""
    for own in (roles.catch, roles.effort):
        rows = {year: row for track in own for year, row in summed[track].rows.items()}
        try:
            if own:
                year_order(floats(list(rows)))
        except InputError as error:
            sheet = own[0].sheet
            clock = {"year": sheet.label(sheet.clocks.of(own[0].column))}
            raise Origin(sheet.path, rows, clock).locate(error) from None
    years = [year for own in summed.values() for year in own.values]
    years += [y for own in observed.values() for y, v in own.values.items() if v == v or not summed]
    if not years:
        raise InputError("no_years")
    if max(years) - min(years) >= MAX_YEARS:
        raise InputError("too_many_years", limit=MAX_YEARS)
    return range(min(years), max(years) + 1)


def _total(
    parts: list[Track], yearly: dict[Track, Yearly], years: range, remarks: list[Message]
) -> Array:
    """A part that is missing beside others adds nothing, as a fleet that did not fish."""
    _refuse_mixed_units(parts)
    values = np.array([yearly[track].over(years) for track in parts])
    is_known = ~np.isnan(values).all(axis=0)
    for track, own in zip(parts, values, strict=True):
        if (gaps := np.array(years)[np.isnan(own) & is_known]).size:
            remarks.append(Message("part_missing", name=track.label, years=gaps))
    if (whole := sum_among(values)) is not None:
        remarks.append(Message("total_among_parts", name=parts[whole].label))
    lowest = np.nan_to_num(values).min(axis=0)
    return np.where(is_known, np.where(lowest < 0, lowest, np.nansum(values, axis=0)), np.nan)


def _refuse_mixed_units(parts: list[Track]) -> None:
    """In long form a unit has a column to itself, and is one whatever it says."""
    units = {known_unit(own.name, own.unit) or (own.unit if own.is_part else "") for own in parts}
    units.discard("")
    if len(units) > 1:
        name = "+".join(own.name for own in parts)
        raise InputError("mixed_units", name=name, units=sorted(units))


def _origin(
    summands: dict[str, list[Track]], yearly: dict[Track, Yearly], others: dict[str, Track]
) -> Origin:
    tracks = {name: [own] for name, own in others.items()} | summands
    origins = {
        key: Origin(own[0].sheet.path, yearly[own[0]].rows, {key: "+".join(t.label for t in own)})
        for key, own in tracks.items()
    }
    first = (summands.get("catch") or next(iter(tracks.values())))[0]
    clock = first.sheet.label(first.sheet.clocks.of(first.column))
    return Origin(first.sheet.path, yearly[first].rows, {"year": clock}, origins)


def _tell(sheet: Sheet, tracks: list[Track], roles: Roles, given: Mapping[Track, str]) -> None:
    """Leave with the first sheet what was chosen and guessed."""
    is_assumed = any(warning.code == "indices_assumed" for warning in roles.warnings)
    if len(roles.indices) > 1 and not is_assumed:
        sheet.notes.append(Message("read_indices", names=[own.label for own in roles.indices]))
    if unused := [own for own in tracks if own.is_part and own not in given]:
        sheet.notes.append(Message("read_unused_series", names=[own.name for own in unused]))
    # In long form, a slip in one row's name takes that row out of its series.
    for own in (each for each in unused if len(each.sheet.rows) == 1):
        sheet.warnings.append(
            Message("series_of_one_row", name=own.name, row=own.sheet.rows[0].number)
        )
    for track in given:
        if (clock := track.sheet.clocks.of(track.column)) in track.sheet.clocks.guessed:
            values = {"name": track.label, "column": track.sheet.label(clock)}
            sheet.warnings.append(Message("clock_guessed", **values))
    sheet.warnings += roles.warnings
