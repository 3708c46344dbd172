"""The terms that screens use, for ``help MSY``. docs/glossary.md has the same explanations."""

from __future__ import annotations

from biomasa.keywords import plain_lowercase
from biomasa.messages import Message
from biomasa.messages.catalogue import LANGUAGES
from biomasa.messages.wording import word
from biomasa.render.terminal import Screen

# The catalogue has ``term_<key>``, the names that it goes by, and ``means_<key>``.
TERMS = (
    "msy",
    "bmsy",
    "fmsy",
    "emsy",
    "umsy",
    "b_bmsy",
    "f_fmsy",
    "biomass",
    "b0",
    "k",
    "depletion",
    "r",
    "q",
    "n",
    "schaefer",
    "fox",
    "production",
    "equilibrium",
    "catch",
    "effort",
    "f",
    "cpue",
    "index",
    "contrast",
    "conditioning",
    "residual",
    "sum_of_squares",
    "lognormal",
    "gauss_newton",
    "standard_error",
    "t",
    "interval",
    "degrees_of_freedom",
    "aicc",
    "cv",
    "autocorrelation",
    "runs_test",
    "p_value",
    "bootstrap",
    "profile",
    "retrospective",
    "mase",
    "kobe",
    "state_space",
    "sigma",
    "tau",
    "prior",
    "posterior",
    "resilience",
    "sampler",
    "rhat",
    "track_record",
    "rule",
    "quota",
    "blim",
    "btrigger",
    "percentile",
    "risk",
    "aav",
    "closed_loop",
    "kalman",
    "alpha_beta",
    "ideal_free",
    "recruits",
    "spawners",
    "curves",
    "covariate",
    "steps",
    "regime",
    "robust",
    "creep",
    "seed",
)


def names_of(term: str, language: str) -> list[str]:
    return word(Message(f"term_{term}"), language).split(", ")


def term_called(text: str) -> str | None:
    """The term with that name in either language, however it is spelled."""
    for term in TERMS:
        names = [name for language in LANGUAGES for name in names_of(term, language)]
        if _spelling(text) in map(_spelling, names):
            return term
    return None


def _spelling(name: str) -> str:
    return "".join(letter for letter in plain_lowercase(name) if letter not in " -_.'")


def explain(term: str, out: Screen) -> None:
    out.say(Message(f"term_{term}"), "bold")
    out.say(Message(f"means_{term}"))


def list_terms(out: Screen) -> None:
    out.say(Message("glossary_lists"))
    out.say(
        ", ".join(sorted((names_of(term, out.language)[0] for term in TERMS), key=plain_lowercase))
    )
