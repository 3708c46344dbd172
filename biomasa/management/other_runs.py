"""The same advice from other runs of the assessment, to show how far it depends on the run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from biomasa.management.advice import CatchAdvice, advise
from biomasa.management.harvest_control_rules import FunctionRule
from biomasa.messages import BiomasaError

if TYPE_CHECKING:
    from biomasa.management.stock_information import Source
    from biomasa.production.analyses.comparison import ComparisonCase


def reapplied(advice: CatchAdvice, source: Source) -> CatchAdvice:
    """What the same rule advises from another estimate, when it is told the same of the fishery."""
    if source is advice.inputs["source"]:
        return advice
    definition = advice.definition
    rule = definition.function if isinstance(definition, FunctionRule) else advice.rule
    names = ["last_advice", "intermediate_catch", "numbers"]
    if definition.sees == "index" or definition.kind == "effort":
        names.append("index")
    return advise(source, rule, **{name: advice.inputs[name] for name in names})


def catches_by_case(advice: CatchAdvice, cases: Sequence[ComparisonCase]) -> list[float]:
    """The catch that each run would advise. It is NaN where a run gives none."""
    catches = []
    for case in cases:
        catch = math.nan
        if case.estimate is not None:
            with suppress(BiomasaError):
                catch = reapplied(advice, case.estimate).recommended_catch
        catches.append(catch)
    return catches
