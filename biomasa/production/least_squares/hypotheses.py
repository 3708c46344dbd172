"""Wald tests of linear hypotheses Aθ = b, given as rows or as equations (thesis, section 4.3)."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array, numerics
from biomasa.messages import EstimationError, InputError
from biomasa.production.distributions import f_tail
from biomasa.production.least_squares.parameter_space import Space
from biomasa.production.least_squares.result import Fit
from biomasa.production.parameters import canonical_name
from biomasa.results import Result

_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_TOKEN = re.compile(rf"\s*(?:(?P<number>{_NUMBER})|(?P<name>[^\W\d][\w.]*)|(?P<sign>[-+*/=]))")
_MAX_LENGTH = 2_000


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
    """
    names, space = list(fit.parameters), fit._solution.problem.space
    A, b = parse_hypothesis(hypothesis, names)
    for column, name in enumerate(names):
        if A[:, column].any() and np.isnan(fit.std_errors[name]):
            raise InputError("restricts_fixed", name=name)
        if A[:, column].any() and name in fit._solution.unidentified:
            raise EstimationError("restricts_unidentified", name=name)
    theta = np.array(list(fit.parameters.values()))
    rows, gaps = _relative(hypothesis, A, b, theta, space)
    spread = rows @ (fit.covariance / np.outer(theta, theta)) @ rows.T
    if not np.isfinite(spread).all() or not np.linalg.eigvalsh(spread).min() > 0:
        raise EstimationError("no_covariance")
    F = float(gaps @ np.linalg.solve(spread, gaps)) / len(b)
    df = (len(b), fit.degrees_of_freedom)
    return HypothesisTest(hypothesis.strip(), F, df, f_tail(F, *df))


def check_hypothesis(hypothesis: str, space: Space) -> None:
    """Refuse a hypothesis that no fit in this space could test."""
    names = space.parameter_names
    A, b = parse_hypothesis(hypothesis, names)
    for column, name in enumerate(names):
        if A[:, column].any() and name in space.fixed:
            raise InputError("restricts_fixed", name=name)
    # Before the fit, the coefficients are all that tells each parameter's size.
    largest = np.abs(A).max(axis=0)
    theta = 1 / np.where(largest > 0, largest, 1)
    if "B0/K" in space.fixed:
        theta[0] = space.fixed["B0/K"] * theta[1]
    _relative(hypothesis, A, b, theta, space)


def _relative(
    hypothesis: str, A: Array, b: Array, theta: Array, space: Space
) -> tuple[Array, Array]:
    """A and Aθ - b in relative terms and with unit rows, so that the rank is free of the units."""
    rows = A * theta
    lengths = np.abs(rows).max(axis=1)
    rows, gaps = rows / lengths[:, None], (A @ theta - b) / lengths
    if not np.isfinite(rows).all() or not np.isfinite(gaps).all():
        raise InputError("bad_hypothesis", text=hypothesis)
    if "B0/K" in space.fixed:
        rows[:, :2] = rows[:, :2].mean(axis=1, keepdims=True)  # B0 and K move as one
        if (np.abs(rows).max(axis=1) < 1e-9).any():
            raise InputError("restricts_fixed", name="B0/K")
    for size in range(2, len(rows) + 1):
        if np.linalg.matrix_rank(rows[:size], tol=1e-9) < size:
            repeated = format_equation(A[size - 1], b[size - 1], space.parameter_names)
            raise InputError("dependent_rows", equation=repeated)
    return rows, gaps


def parse_hypothesis(text: str, names: Sequence[str]) -> tuple[Array, Array]:
    """A and b from equations separated by commas, or by semicolons if a comma is decimal."""
    if len(text) > _MAX_LENGTH:
        raise InputError("bad_hypothesis", text=text)
    # No equation is a bare number, so in "n=1,5" the comma can only be decimal.
    plain = re.sub(r"(?<=\d),(?=\d)" + ("" if ";" in text else r"(?![^,]*=)"), ".", text)
    rows = np.array([_row(part, names) for part in re.split("[,;]", plain.rstrip(",; "))])
    return rows[:, :-1], -rows[:, -1]


def format_equation(row: Array, value: float, names: Sequence[str]) -> str:
    """One row of A and its b, as `parse` reads them."""
    terms = [
        ("-" if a < 0 else "+") + ("" if abs(a) == 1 else f"{abs(a):.15g}*") + name
        for a, name in zip(row, names, strict=True)
        if a
    ]
    return f"{''.join(terms).removeprefix('+') or '0'}={value + 0.0:.15g}"


def _row(text: str, names: Sequence[str]) -> Array:
    """Coefficients of left side minus right side, the constant last."""
    malformed = InputError("bad_hypothesis", text=text.strip())
    row, side = [0.0] * (len(names) + 1), 1.0
    factor, column, last = 1.0, -1, "="
    for kind, token in [*_tokens(text.strip(), malformed), ("sign", "+")]:
        after_value = last in ("number", "name")
        if kind == "number" and not after_value and not (last == "/" and float(token) == 0):
            factor = factor / float(token) if last == "/" else factor * float(token)
        elif kind == "name" and column < 0 and last not in ("/", "name"):
            if canonical_name(token) not in names:
                raise InputError("unknown_parameter", name=token, choices=names)
            column = names.index(canonical_name(token))
        elif token in ("+", "-", "=") and after_value and (token != "=" or side > 0):
            row[column] += side * factor
            side = -1.0 if token == "=" else side
            factor, column = (-1.0 if token == "-" else 1.0), -1
        elif token in ("+", "-") and last in ("=", "*"):
            factor *= -1 if token == "-" else 1
        elif token not in ("*", "/") or not after_value:
            raise malformed
        last = token if kind == "sign" else kind
    if side > 0 or factor != 1 or not any(row[:-1]) or not np.isfinite(row).all():
        raise malformed
    if text.strip()[-1] in "+-*/=":
        raise malformed
    return np.array(row)


def _tokens(text: str, malformed: InputError) -> list[tuple[str, str]]:
    tokens, position = [], 0
    while position < len(text):
        match = _TOKEN.match(text, position)
        if match is None or match.lastgroup is None:
            raise malformed
        tokens.append((match.lastgroup, match[match.lastgroup]))
        position = match.end()
    return tokens
