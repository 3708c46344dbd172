"""Harvest control rules, catch advice, and management strategy evaluation in closed loop."""

from typing import TYPE_CHECKING

from biomasa.lazy import on_first_use
from biomasa.production.draws import Draws

if TYPE_CHECKING:
    from biomasa.management.advice import CatchAdvice, advise
    from biomasa.management.evaluation import Evaluation, evaluate
    from biomasa.management.harvest_control_rules import Situation
    from biomasa.management.performance import Performance

__all__ = ["CatchAdvice", "Draws", "Evaluation", "Performance", "Situation", "advise", "evaluate"]

__getattr__, __dir__ = on_first_use(
    __name__,
    {
        "advice": ["CatchAdvice", "advise"],
        "harvest_control_rules": ["Situation"],
        "evaluation": ["Evaluation", "evaluate"],
        "performance": ["Performance"],
    },
)
