"""``biomasa simulate``."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from biomasa import typed
from biomasa.cli.command import OUTPUT, Command, Run
from biomasa.cli.stock import DATA, MORE, load
from biomasa.messages import Message
from biomasa.options.parsing import Option
from biomasa.options.shared import READING
from biomasa.production import fit, simulate
from biomasa.render.description import Report
from biomasa.render.signatures import is_synthetic_data
from biomasa.series import Series
from biomasa.views.production.simulation import describe_simulation
from biomasa.views.stock_data import data_table


def _run(run: Run) -> Report:
    options = run.options
    data = load(run, plan=options.parameters is not None)
    parameters, warnings = options.parameters, data.warnings
    if parameters is None:
        fitted = fit(data, condition="effort")
        parameters, warnings = fitted.parameters, (Message("note_fitted_first"), *fitted.warnings)
    if options.efforts is not None:
        data = _with_plan(data, options.efforts)
    seed = run.seed() if options.noise else None
    result = simulate(data, parameters, noise=options.noise, seed=seed)
    if options.save is not None:
        run.save_table(options.save, data_table(result.data), is_synthetic_data)
    return replace(describe_simulation(result), warnings=warnings)


def _with_plan(data: Series, efforts: list[float]) -> Series:
    """The plan in place of the data's effort; a single value holds for all its years."""
    effort = np.array(efforts * len(data) if len(efforts) == 1 else efforts)
    year = data.year[0] + np.arange(len(effort))
    catch = np.full(len(effort), np.nan)
    return Series(year=year, catch=catch, effort=effort, name=data.name, units=data.units)


SIMULATE = Command(
    (
        DATA,
        MORE,
        Option("--parameters", "B0=..,K=..,MSY=..,q=..,n=..", typed.named_numbers),
        Option("--efforts", "A,B,...", typed.numbers, topic="simulate"),
        Option("--noise", "CV", typed.number, default=0.0),
        Option("--save", "FILE.csv"),
        *READING,
        *OUTPUT,
    ),
    "biomasa simulate tuna --parameters K=172,MSY=184,q=0.07 --noise 0.1 --seed 1",
    _run,
)
