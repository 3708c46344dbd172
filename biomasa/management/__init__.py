"""Harvest rules, next year's catch, and closed-loop tests of the rules."""

from biomasa.management.advice import CatchAdvice, advise
from biomasa.management.custom import Situation
from biomasa.management.evaluation import Evaluation, evaluate
from biomasa.management.performance import Performance
from biomasa.production.draws import Draws

__all__ = ["CatchAdvice", "Draws", "Evaluation", "Performance", "Situation", "advise", "evaluate"]
