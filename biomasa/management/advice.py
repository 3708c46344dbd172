"""Next year's catch: by one rule, and under the usual options."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from biomasa.arguments import Progress, Seed, no_progress, non_negative
from biomasa.arrays import Array, floats, numerics
from biomasa.management import presets
from biomasa.management.catch_options import outcome_of
from biomasa.management.harvest_control_rules import EARLIER, RECENT, Chr, Outlook, Rule
from biomasa.management.state_estimator import Cloud
from biomasa.management.stock_information import Basis, basis_of
from biomasa.messages import InputError, Message
from biomasa.production import Bootstrap
from biomasa.results import Result, keeps_inputs

if TYPE_CHECKING:
    from biomasa.management.stock_information import Source


@dataclass(frozen=True, eq=False, repr=False)
class CatchAdvice(Result):
    """One rule's advice.

    Attributes
    ----------
    recommended_catch : float
        For a rule on effort or F, the median catch that it would take.
    year : int
        From 1, for draws that come without data.
    rule : str
    before_limits : float
        The catch before any limit on its change or its size.
    last_advice : float
        NaN if there is none.
    steps : dict
        What the rule worked out on the way, in order.
    numbers : dict
        The rule's own, as used.
    outcome : dict
        What that catch would do, as in a catch option. Empty without an estimate.
    doubts : tuple of str
        The grave lines of its checklist that the estimate fails.
    warnings : tuple of Message
    index : ndarray
        The past of the index that the rule follows, in the years of the source's `data`.
    late_index : ndarray
        Its values in the years after those, which a rule on the index also follows.
    """

    recommended_catch: float
    year: int
    rule: str
    before_limits: float
    last_advice: float
    steps: dict[str, float]
    numbers: dict[str, float]
    outcome: dict[str, float]
    doubts: tuple[str, ...]
    warnings: tuple[Message, ...]
    # For drawing the rule.
    definition: Rule = field(repr=False)
    index: Array = field(repr=False)
    late_index: Array = field(repr=False, default_factory=lambda: np.empty(0))


@keeps_inputs
@numerics()
def advise(
    source: Source,
    rule: presets.Typed = "ices",
    *,
    last_advice: float | None = None,
    intermediate_catch: float | None = None,
    numbers: Mapping[str, float] | None = None,
    index: str | None = None,
    bootstrap: Bootstrap | None = None,
    seed: Seed = 0,
    progress: Progress = no_progress,
) -> CatchAdvice:
    """The catch that a harvest rule advises for the first year without data.

    Parameters
    ----------
    source : Assessment, Fit, Draws or Series
        A Series serves only the rules on an index. An estimate must have converged.
    rule : str or callable
        ices, albacore, 40-10, regulator, 2-over-3, rb or chr, as in "ices:top=0.8"; or a function
        from a `Situation` to a catch.
    last_advice : float, optional
        By default the last catch.
    intermediate_catch : float, optional
        The catch of that first year. The advice is then for the next.
    numbers : mapping, optional
        Changes to the rule's numbers.
    index : str, optional
        Which of several the rule follows; by default the most complete in the last five years.
    bootstrap : Bootstrap, optional
        Of a Fit. Otherwise one is made, with `seed`.

    Returns
    -------
    CatchAdvice
    """
    name, parsed = presets.name_of(rule), presets.parse(rule, numbers)
    if callable(rule) and numbers:
        parsed = presets.changed(parsed, numbers)
    basis = basis_of(source, index, bootstrap, seed, progress)
    own, last = presets.for_stock(parsed, name, basis), standing_advice(basis, last_advice)
    if own.sees == "index" and not isinstance(own, Chr) and np.isnan(last):
        raise InputError("needs_last_advice", rule=name)
    draws = basis.stock(name) if own.sees != "index" else basis.draws
    cloud, year = None if draws is None else Cloud.single(draws, basis.q(draws)), basis.year
    if intermediate_catch is not None:
        taken, year = non_negative("intermediate_catch", intermediate_catch), year + 1
        cloud = cloud and cloud.carried("catch", np.array([taken]))
    history = floats([] if basis.history is None else basis.history)
    found = own.steps(Outlook(year, np.array([last]), history[:, None], cloud, True))
    steps = {key: float(values[0]) for key, values in found.items()}
    catch, wanted = steps["advice"], steps["before_limits"]
    if cloud and own.kind != "catch":
        catch = wanted = float(cloud.fractile(cloud.fished(own.kind, found["advice"]).catch[0])[0])
    outcome = outcome_of(cloud.draws, "catch", catch) if cloud else {}
    end = len(history) - basis.late
    return CatchAdvice(
        catch,
        year,
        name,
        wanted,
        last,
        steps,
        presets.numbers_of(own),
        outcome,
        basis.doubts,
        (*basis.warnings, *_cautions(own, basis, last)),
        own,
        history[basis.early : end],
        history[end:],
    )


def standing_advice(basis: Basis, given: float | None) -> float:
    return basis.last_catch if given is None else non_negative("last_advice", given)


def _cautions(rule: Rule, basis: Basis, last: float) -> list[Message]:
    if rule.sees != "index" or basis.history is None:
        return []
    found = basis.index_notes()
    found += [Message("stays_closed")] * (last == 0 and not isinstance(rule, Chr))
    used = basis.history[RECENT.start if isinstance(rule, Chr) else EARLIER.start :]
    if np.isnan(used).any():
        years = basis.year + basis.late - len(used) + np.flatnonzero(np.isnan(used))
        found.append(Message("index_has_gaps", name=basis.index, years=years))
    return found
