"""Which of the named series are the catch, the effort and the indices."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from biomasa.limits import MAX_INDICES
from biomasa.messages import InputError, Message
from biomasa.reading.cells import is_missing, text_of, to_time
from biomasa.reading.columns import Track, named, summands
from biomasa.reading.look_alikes import doubts_of_role, screened
from biomasa.reading.table import columns_flag
from biomasa.reading.traits import (
    RATE,
    code_of,
    could_be_catch,
    could_be_index,
    could_be_measure,
    has_no_meaning,
    is_exact,
    is_other_measure,
    role_of,
    sum_of_rest,
    values_of,
)
from biomasa.reading.vocabulary import could_head_index, words_of

_DISCARDS = re.compile(r"discard|descarte")
_LANDINGS = re.compile(r"landing|desembar|^tl\b")
_TOTAL = re.compile(r"\b(total|all|sum|suma)\b")
# Another assessment's estimates of biomass, the most fitting first.
_MODELLED = ("stocksize", "tbbest", "tbbestmt", "tb", "tbmt", "ssb")


@dataclass
class Roles:
    """The series of catch, and those of effort, add up."""

    catch: list[Track] = field(default_factory=list)
    effort: list[Track] = field(default_factory=list)
    indices: list[Track] = field(default_factory=list)
    # Of each guess that could change the answer.
    warnings: list[Message] = field(default_factory=list)


def assign(
    tables: Sequence[Sequence[Track]],
    chosen: Mapping[str, str],
    indices: Sequence[str] | None,
    *,
    needs_catch: bool = True,
    besides: Sequence[Track] = (),
) -> Roles:
    """`chosen` and `indices` are the user's names. `besides` have some other use."""
    every, roles = [track for table in tables for track in table], Roles()
    given = {role: summands(every, text) for role, text in chosen.items() if role != "year"}
    if indices is not None:
        given["index"] = list(dict.fromkeys(named(every, name) for name in indices))
    taken = [*besides, *(track for own in given.values() for track in own)]
    first, *later = ([own for own in table if own not in taken] for table in tables)
    spare = [*first, *(track for table in later for track in table)]
    has_abundance = any(role_of(own) in ("effort", "index") and own.has_numbers for own in first)
    for own in (
        own for own in spare if has_abundance and own not in first and role_of(own) == "catch"
    ):
        if "catch" not in given and _headed(first, "catch"):
            raise InputError("second_stock", path=own.sheet.path)
    if "catch" in given:
        roles.catch = given["catch"]
    elif later and not has_abundance:
        roles.catch = _whole_catch(first, roles)
    else:
        roles.catch = _catch(first, chosen, roles) or _catch(spare, chosen, roles)
    if needs_catch and not roles.catch:
        _refuse_unknown(every[0], spare, has_abundance or bool(later) or bool(given))
    spare = [own for own in spare if own not in roles.catch]
    roles.effort = given.get("effort") or _single("effort", _headed(spare, "effort"), chosen, roles)
    spare = [own for own in spare if own not in roles.effort]
    if "index" in given:
        roles.indices = given["index"]
    elif later:
        roles.indices = _usable([own for own in spare if own not in first])
        roles.indices[:0] = [own for own in _headed(first, "index") if could_be_index(own)]
    else:
        roles.indices = _indices(spare, roles)
    if "index" not in given:
        roles.indices, doubts = screened(roles.indices)
        roles.warnings += doubts
        _name_unreadable(spare, roles)
    rivals = [own for own in spare if own not in roles.indices and has_no_meaning(own)]
    for role, found in (("catch", roles.catch), ("effort", roles.effort)):
        if role not in given and len(found) == 1 and role_of(found[0]) == role:
            roles.warnings += doubts_of_role(found[0], role, rivals)
    _warn_of_discards(roles, every)
    if modelled := [own.name for own in roles.indices if code_of(own) in _MODELLED]:
        roles.warnings.append(Message("index_is_modelled", names=modelled))
    return roles


def _headed(tracks: Sequence[Track], role: str) -> list[Track]:
    found = [own for own in tracks if role_of(own) == role]
    # A column of words is kept only when it is alone, so that its first cell is named.
    return [own for own in found if own.has_numbers] or found[:1]


def _catch(tracks: Sequence[Track], chosen: Mapping[str, str], roles: Roles) -> list[Track]:
    found = _headed(tracks, "catch") or [own for own in tracks if words_of(own.name) == "y"]
    # Beside discards, landings are a part of the catch. RAM Legacy says which of its own is best.
    if any(_DISCARDS.search(words_of(own.name)) for own in tracks) or "tc" in map(code_of, found):
        found = [own for own in found if not _LANDINGS.search(words_of(own.name))] or found
    found = [own for own in found if code_of(own).startswith("tcbest")] or found
    numeric = [] if found else [own for own in tracks if own.has_numbers]
    if len(numeric) == 1 and numeric[0].is_part and not role_of(numeric[0]):
        roles.warnings.append(Message("catch_assumed", name=numeric[0].name))
        return numeric
    return _single("catch", found, chosen, roles)


def _single(role: str, found: list[Track], chosen: Mapping[str, str], roles: Roles) -> list[Track]:
    """A total beats its parts, and an exact heading a look-alike. The user settles the rest."""
    best = sum_of_rest(found) or [own for own in found if is_exact(own, role)]
    if len(found) > 1 and len(best) == 1:
        others = [own.name for own in found if own not in best]
        roles.warnings.append(
            Message("heading_preferred", role=role, name=best[0].name, others=others)
        )
        return best
    if len(found) > 1:
        keys = [own.name if own.is_part else str(own.column + 1) for own in found]
        names = [own.name if own.is_part else f"{own.name} ({own.column + 1})" for own in found]
        line = columns_flag({**chosen, role: "+".join(keys)})
        raise found[0].sheet.header_error("parts_or_rivals", role=role, names=names, line=line)
    return found


def _whole_catch(tracks: Sequence[Track], roles: Roles) -> list[Track]:
    """A table that has nothing but catches: its series add up, unless one is already their sum."""
    found = [own for own in tracks if could_be_catch(own)]
    totals = [own for own in found if _TOTAL.search(words_of(own.name))] + sum_of_rest(found)
    if totals and len(found) > 1:
        totals.sort(key=lambda own: -np.nansum(values_of(own)))
        others = [own.name for own in found if own is not totals[0]]
        roles.warnings.append(
            Message("heading_preferred", role="catch", name=totals[0].name, others=others)
        )
        return totals[:1]
    if len(found) > 1:
        roles.warnings.append(Message("catches_added", names=[own.name for own in found]))
    return found


def _refuse_unknown(first: Track, spare: Sequence[Track], has_abundance: bool) -> None:
    names = [own.label for own in spare if own.has_numbers and not role_of(own)]
    # With one other series it may be effort or an index. More are taken as indices.
    unknown = ["catch", *["effort"] * (not has_abundance and len(names) == 2)]
    raise first.sheet.lacking(unknown, names)


def _indices(spare: Sequence[Track], roles: Roles) -> list[Track]:
    """Those named like an index; else, with no effort, another model's biomass or the rest."""
    found = _usable(
        [own for own in spare if role_of(own) == "index" and code_of(own) not in _MODELLED]
    )
    if found or roles.effort:
        return found
    has_rates = any(RATE.search(words_of(own.name)) for own in spare)
    for code in _MODELLED if has_rates else _MODELLED[:-1]:
        if modelled := _usable([own for own in spare if code_of(own) == code]):
            return modelled
    # Under a heading that promises an index, nothing is assumed in its place.
    is_promised = any(role_of(own) == "index" and own.has_numbers for own in spare)
    usable, _ = screened([] if is_promised else _usable(spare))
    if usable:
        roles.warnings.append(Message("indices_assumed", names=[own.name for own in usable]))
    elif odd := [own for own in spare if could_be_measure(own) and not is_other_measure(own)]:
        names = [own.name for own in (*roles.catch, *spare) if own.name]
        raise InputError("no_effort_or_index", found=names).at(odd[0].sheet.path)
    return usable


def _usable(tracks: Sequence[Track]) -> list[Track]:
    """Those that could be indices. Too many are refused without reading the rest."""
    found = list(islice(filter(could_be_index, tracks), MAX_INDICES + 1))
    if len(found) > MAX_INDICES:
        raise InputError("too_many_indices", limit=MAX_INDICES).at(found[0].sheet.path)
    return found


def _name_unreadable(spare: Sequence[Track], roles: Roles) -> None:
    """An index of cells such as "1.2 ± 0.1". If it is all there is, reading it names the cell."""
    for own in spare:
        if role_of(own) != "index" or own.has_numbers or not could_head_index(own.name):
            continue
        texts = [text_of(cell) for cell in own.sheet.cells(own.column) if not is_missing(cell)]
        if not texts or not all(text[0].isdigit() and to_time(text) is None for text in texts):
            continue
        if roles.indices or roles.effort:
            roles.warnings.append(Message("index_is_text", name=own.name, value=texts[-1]))
        else:
            roles.indices = [own]


def _warn_of_discards(roles: Roles, tracks: Sequence[Track]) -> None:
    """Unless the catch is the whole that landings and discards are the parts of."""
    left = [own for own in tracks if own not in roles.catch and own.has_numbers]
    if any(_LANDINGS.search(words_of(own.name)) for own in left):
        return
    discards = [
        own for own in left if _DISCARDS.search(words_of(own.name)) and could_head_index(own.name)
    ]
    if roles.catch and (discards := [own for own in discards if (values_of(own) > 0).any()]):
        line = columns_flag({"catch": "+".join(own.label for own in (*roles.catch, *discards))})
        roles.warnings.append(
            Message("discards_left_out", names=[own.name for own in discards], line=line)
        )
