"""The settings that the bundled series of deviations bring with them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from biomasa.commands.command import Run
from biomasa.messages import Message
from biomasa.options.parsing import Option
from biomasa.regulator.identification import STARTING_THETA
from biomasa.regulator.linear_quadratic import Variances


def _paper_run(variances: Variances, initial_mean: float, tolerance: float) -> dict[str, Any]:
    alpha, beta = STARTING_THETA
    return {
        "alpha": alpha,
        "beta": beta,
        "variances": variances,
        "initial_mean": initial_mean,
        "alpha_bounds": (0.4, 1.0),
        "beta_bounds": (-6.0, 0.0),
        "tolerance": tolerance,
        "max_iterations": 49,
        "sequential": True,
    }


# D'Attellis and Gregorio (1979), section 6. The variances are the squares of its SV, SW and SO.
PAPER_RUNS = {
    "a1": _paper_run((0.01, 0.01, 0.01), 45.0, 0.001),
    "a2": _paper_run((0.01, 0.25, 0.01), 45.0, 0.001),
    "a3": _paper_run((0.25, 0.01, 0.01), 45.0, 0.001),
    "a4": _paper_run((0.01, 0.25, 0.01), 45.0, 0.0001),
    "a5": _paper_run((0.01, 0.01, 0.01), 1.3, 0.0001),
    "a6": _paper_run((0.01, 0.01, 0.01), 1.3, 0.001),
}
_SETTINGS = {**PAPER_RUNS, "synthetic": {"tau": 1.0}}


def example_name(run: Run) -> str | None:
    """The example that the run reads, or None for the user's own file."""
    source = run.find(run.options.file)
    return source.name if source.is_example else None


def take_example_settings(run: Run, options: Sequence[Option]) -> None:
    """Give those of `options` that were not typed the example's values, and say so in a note."""
    settings = _SETTINGS.get(example_name(run) or "", {})
    flags = []
    for option in options:
        if option.name in settings and not run.is_typed([option]):
            value = settings[option.name]
            setattr(run.options, option.name, value)
            flags.append(_as_typed(option, value))
    if flags:
        run.options.notes.append(Message("note_example_settings", flags=" ".join(flags)))


def _as_typed(option: Option, value: Any) -> str:
    if not option.metavar:
        return option.flag
    numbers = value if isinstance(value, tuple) else (value,)
    return f"{option.flag}=" + ",".join(f"{number:g}" for number in numbers)
