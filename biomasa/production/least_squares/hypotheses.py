"""Wald tests of linear hypotheses Aθ = b, and their equations as text.

With r restrictions, and V the covariance of the estimate θ (Villa Diharce 1987, section 4.3),

    F = (Aθ - b)ᵀ (A V Aᵀ)⁻¹ (Aθ - b) / r

is referred to the F distribution with r and the fit's degrees of freedom.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array, numerics
from biomasa.messages import EstimationError, InputError
from biomasa.production.distributions import f_tail
from biomasa.production.least_squares.parameter_space import B0_COLUMN, K_COLUMN, ParameterSpace
from biomasa.production.least_squares.result import Fit
from biomasa.production.parameters import canonical_name, in_place_of_r
from biomasa.results import Result

_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_TOKEN = re.compile(rf"\s*(?:(?P<number>{_NUMBER})|(?P<name>[^\W\d][\w.]*)|(?P<operator>[-+*/=]))")
_MAX_LENGTH = 2_000
# In a row of coefficients, the constant term comes last.
_CONSTANT_COLUMN = -1


@dataclass(frozen=True, repr=False)
class HypothesisTest(Result):
    """A tested hypothesis: its F statistic, the two degrees of freedom and the p-value."""

    hypothesis: str
    F: float
    df: tuple[int, int]
    p: float


@numerics()
def wald_test(fit: Fit, hypothesis: str) -> HypothesisTest:
    """Test linear restrictions on the parameters, jointly (Villa Diharce 1987, section 4.3).

    Parameters
    ----------
    fit : Fit
    hypothesis : str
        Equations joined by commas, such as ``"B0=0.5*K, n=1"``. They are parsed, never run.

    Returns
    -------
    HypothesisTest

    Examples
    --------
    >>> import biomasa
    >>> fit = biomasa.fit(biomasa.load("tuna"), model="general")
    >>> biomasa.wald_test(fit, "B0=K, n=1").df
    (2, 29)
    """
    names = list(fit.parameters)
    A, b = parse_hypothesis(_without_r(hypothesis, fit._solution.problem.space), names)
    for name in _restricted_names(A, names):
        if np.isnan(fit.std_errors[name]):
            raise InputError("restricts_fixed", name=name)
        if name in fit._solution.unidentified:
            raise EstimationError("restricts_unidentified", name=name)
    theta = np.array(list(fit.parameters.values()))
    scaled_a, departures = _scaled_restrictions(
        hypothesis, A, b, theta, fit._solution.problem.space
    )
    covariance = scaled_a @ (fit.covariance / np.outer(theta, theta)) @ scaled_a.T
    if not np.isfinite(covariance).all() or not np.linalg.eigvalsh(covariance).min() > 0:
        raise EstimationError("no_covariance")
    statistic = float(departures @ np.linalg.solve(covariance, departures)) / len(b)
    df = (len(b), fit.degrees_of_freedom)
    return HypothesisTest(hypothesis.strip(), statistic, df, f_tail(statistic, *df))


def check_hypothesis(hypothesis: str, space: ParameterSpace) -> None:
    """Refuse a hypothesis that no fit in this space could test."""
    A, b = parse_hypothesis(_without_r(hypothesis, space), space.parameter_names)
    for name in _restricted_names(A, space.parameter_names):
        if name in space.fixed:
            raise InputError("restricts_fixed", name=name)
    # Before the fit, the coefficients are all that tells each parameter's size.
    largest_coefficient = np.abs(A).max(axis=0)
    theta = 1 / np.where(largest_coefficient > 0, largest_coefficient, 1)
    if "B0/K" in space.fixed:
        theta[B0_COLUMN] = space.fixed["B0/K"] * theta[K_COLUMN]
    _scaled_restrictions(hypothesis, A, b, theta, space)


def _without_r(hypothesis: str, space: ParameterSpace) -> str:
    """With the shape fixed, "r=0.4" is linear after all: for Schaefer's, it says MSY=0.1*K."""

    def in_msy_and_k(equation: re.Match[str]) -> str:
        _, msy_over_rk = in_place_of_r(space.fixed.get("n"), K=1.0)
        return f"{equation[1]}MSY={msy_over_rk:.17g}*K*"

    return re.sub(r"(^|[,;])\s*r\s*=(?=\s*[0-9.]+(,[0-9]+)?\s*($|[,;]))", in_msy_and_k, hypothesis)


def _restricted_names(A: Array, names: Sequence[str]) -> list[str]:
    return [name for column, name in enumerate(names) if A[:, column].any()]


def _scaled_restrictions(
    hypothesis: str, A: Array, b: Array, theta: Array, space: ParameterSpace
) -> tuple[Array, Array]:
    """A for relative changes in θ, and the departures Aθ - b, with each row of A scaled to 1.

    That frees the rank from the units. Restrictions that depend on one another are refused.
    """
    scaled_a = A * theta
    row_scale = np.abs(scaled_a).max(axis=1)
    scaled_a = scaled_a / row_scale[:, None]
    departures = (A @ theta - b) / row_scale
    if not np.isfinite(scaled_a).all() or not np.isfinite(departures).all():
        raise InputError("bad_hypothesis", text=hypothesis)
    if "B0/K" in space.fixed:
        # B0 and K move as one, so a restriction on their ratio alone comes to nothing.
        tied = [B0_COLUMN, K_COLUMN]
        scaled_a[:, tied] = scaled_a[:, tied].mean(axis=1, keepdims=True)
        if (np.abs(scaled_a).max(axis=1) < 1e-9).any():
            raise InputError("restricts_fixed", name="B0/K")
    for row in range(1, len(scaled_a)):
        if np.linalg.matrix_rank(scaled_a[: row + 1], tol=1e-9) <= row:
            dependent = format_equation(A[row], b[row], space.parameter_names)
            raise InputError("dependent_rows", equation=dependent)
    return scaled_a, departures


# Equations as text


def parse_hypothesis(text: str, names: Sequence[str]) -> tuple[Array, Array]:
    """A (equations, names) and b (equations,) from text such as "B0=K/2, n=1".

    Commas separate the equations, or semicolons if a comma is decimal.
    """
    if len(text) > _MAX_LENGTH:
        raise InputError("bad_hypothesis", text=text)
    decimal_comma = r"(?<=\d),(?=\d)"
    if ";" not in text:
        # No equation is a bare number, so in "n=1,5" the comma can only be decimal.
        decimal_comma += r"(?![^,]*=)"
    equations = re.split("[,;]", re.sub(decimal_comma, ".", text).rstrip(",; "))
    rows = np.array([_parse_equation(equation.strip(), names) for equation in equations])
    return rows[:, :_CONSTANT_COLUMN], -rows[:, _CONSTANT_COLUMN]


def format_equation(row: Array, value: float, names: Sequence[str]) -> str:
    """One row of A and its value in b, as `parse_hypothesis` reads them."""
    left_side = ""
    for coefficient, name in zip(row, names, strict=True):
        if coefficient == 0:
            continue
        left_side += "-" if coefficient < 0 else "+"
        if abs(coefficient) != 1:
            left_side += f"{abs(coefficient):.15g}*"
        left_side += name
    left_side = left_side.removeprefix("+") or "0"
    # Adding zero turns -0 into 0.
    return f"{left_side}={value + 0.0:.15g}"


def _parse_equation(text: str, names: Sequence[str]) -> Array:
    """The coefficients of the left side minus the right side: one a name, and then the constant.

    Each side is a sum of terms. A term is numbers and at most one name, multiplied together or
    divided by numbers, as in "2K" or "K/2".
    """
    malformed = InputError("bad_hypothesis", text=text)
    coefficients = [0.0] * (len(names) + 1)
    is_left_side = True
    # The term being read.
    factor = 1.0
    column = _CONSTANT_COLUMN
    # "number", "name", or the operator itself. An equation begins as its right side does.
    previous = "="
    # A last "+" ends the last term.
    for kind, token in [*_tokens(text), ("operator", "+")]:
        follows_value = previous in ("number", "name")
        if kind == "number":
            if follows_value or (previous == "/" and float(token) == 0):
                raise malformed
            factor = factor / float(token) if previous == "/" else factor * float(token)
        elif kind == "name":
            if column != _CONSTANT_COLUMN or previous == "/":
                raise malformed  # not linear
            if canonical_name(token) not in names:
                raise InputError("unknown_parameter", name=token, choices=names)
            column = names.index(canonical_name(token))
        elif not follows_value:
            # Only the sign of a value can come here.
            if token not in ("+", "-") or previous not in ("=", "*"):
                raise malformed
            if token == "-":
                factor = -factor
        elif token in ("+", "-", "="):
            coefficients[column] += factor if is_left_side else -factor
            if token == "=":
                if not is_left_side:
                    raise malformed
                is_left_side = False
            factor = -1.0 if token == "-" else 1.0
            column = _CONSTANT_COLUMN
        previous = token if kind == "operator" else kind

    if is_left_side or text[-1] in "+-*/=":
        raise malformed
    if not any(coefficients[:_CONSTANT_COLUMN]) or not np.isfinite(coefficients).all():
        raise malformed
    return np.array(coefficients)


def _tokens(text: str) -> list[tuple[str, str]]:
    """The kind ("number", "name" or "operator") and the text of each token."""
    tokens = []
    position = 0
    while position < len(text):
        match = _TOKEN.match(text, position)
        if match is None or match.lastgroup is None:
            raise InputError("bad_hypothesis", text=text)
        tokens.append((match.lastgroup, match[match.lastgroup]))
        position = match.end()
    return tokens
