"""What to try when a line of the checklist fails: only changes that apply to this very fit."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

from biomasa.messages import InputError
from biomasa.production.least_squares.posing import make_problem
from biomasa.production.least_squares.result import Fit


class Remedy(NamedTuple):
    """A keyword of `fit`, and the value to give it."""

    choice: str
    value: Any


START_UNFISHED = Remedy("fix", {"B0/K": 1})
# Only the user can know the value; any will do to see whether it could be fixed.
KNOWN_FMSY = Remedy("fix", {"Fmsy": 0.2})
_SCHAEFER = Remedy("model", "schaefer")


def applies(remedy: Remedy, fit: Fit) -> bool:
    """Whether it changes the fit, and the changed settings are accepted for these data."""
    settings, space = fit.settings, fit._solution.problem.space
    value = remedy.value
    if remedy.choice == "fix":
        if not space.fixed.keys().isdisjoint(value):
            return False
        value = {**settings.fix, **value}
    if value == getattr(settings, remedy.choice) or (
        remedy.choice == "model" and "n" in settings.fix
    ):
        return False
    try:
        make_problem(fit.recipe.data, replace(settings, **{remedy.choice: value}))
    except InputError:
        return False
    return True


def remedies(fit: Fit, check: str) -> list[Remedy]:
    """For a failed line of the checklist, the likeliest first."""
    simpler = [START_UNFISHED, *[_SCHAEFER] * (fit.settings.model == "general")]
    candidates = {
        "converged": [*simpler, Remedy("condition", "effort")],
        "off_bounds": [*simpler, KNOWN_FMSY],
        "contrast": [START_UNFISHED, KNOWN_FMSY],
        "residuals": _for_residuals(fit),
        "determined": simpler,
    }
    return [remedy for remedy in candidates.get(check, []) if applies(remedy, fit)]


def _for_residuals(fit: Fit) -> list[Remedy]:
    patterns = (w.values["reasons"] for w in fit.warnings if w.code == "residual_pattern")
    found = {reason.code for reasons in patterns for reason in reasons}
    other_errors = "constant" if fit.settings.errors == "lognormal" else "lognormal"
    return [
        *[Remedy("ar", fit.settings.ar + 1)] * bool(found - {"not_normal"}),
        *[Remedy("objective", "lav")] * ("not_normal" in found),
        Remedy("errors", other_errors),
        Remedy("model", "general"),
    ]
