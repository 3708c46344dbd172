"""``biomasa simulate``."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from biomasa import typed
from biomasa.commands.command import OUTPUT, Command, Run
from biomasa.commands.stock import DATA, MORE, load
from biomasa.files.guard import Output
from biomasa.files.source import user_path
from biomasa.messages import InputError, Message
from biomasa.options.parsing import Option
from biomasa.options.shared import READING
from biomasa.production import fit, simulate
from biomasa.production.classroom import exercises
from biomasa.render.description import Description
from biomasa.render.export import left_over
from biomasa.render.json_csv import csv_text
from biomasa.series import Series
from biomasa.views.production.classroom import KEY, describe_class
from biomasa.views.production.simulation import describe_simulation
from biomasa.views.stock_data import data_table

# The stock whose efforts a class gets unless others are named, and the CV of its catches.
_CLASS_DATA, _CLASS_NOISE = "halibut", 0.1


def _run(run: Run) -> Description:
    options = run.options
    if options.data is None and options.students is None:
        raise InputError("option_required", flag=DATA.usage, help=DATA.help)
    options.data = options.data or _CLASS_DATA
    data = load(run, plan=options.parameters is not None)
    parameters, warnings = options.parameters, data.warnings
    if parameters is None:
        fitted = fit(data, condition="effort")
        parameters, warnings = fitted.parameters, (Message("note_fitted_first"), *fitted.warnings)
    if options.efforts is not None:
        data = _with_plan(data, options.efforts)
    if options.students is not None:
        if options.parameters is None:
            # A fit may start a stock above K, which would only puzzle a student.
            parameters = {**parameters, "B0": min(parameters["B0"], parameters["K"])}
        report = _for_class(run, data, parameters)
        # The faults of a fit to the real data do not pass to stocks that only take its values.
        kept = [own for own in warnings if own.is_note or own in data.warnings]
        return replace(report, warnings=[*kept, *report.warnings])
    seed = run.seed() if options.noise else None
    result = simulate(data, parameters, noise=options.noise or 0.0, seed=seed)
    if options.save is not None:
        content = partial(csv_text, data_table(result.data), run.out.language)
        # Without noise, the catches that are saved are the observed ones.
        is_real = not options.noise and not np.isnan(result.data.catch).all()
        run.outputs.append(Output(user_path(options.save), content, "simulation", is_real))
    return replace(describe_simulation(result), warnings=warnings)


def _for_class(run: Run, plan: Series, parameters: Mapping[str, float]) -> Description:
    """The folder gets the students' files and the key, and nothing else that tells the truth."""
    options = run.options
    if options.out is None:
        raise InputError("option_needs", first="--students", second="--out DIR")
    if options.save is not None:
        raise InputError("options_clash", first="--students", second="--save")
    folder, options.out = user_path(options.out), None
    noise = _CLASS_NOISE if options.noise is None else options.noise
    with run.progress("progress_fit") as progress:
        made = exercises(plan, parameters, options.students, noise, run.seed(), progress)
    files = {f"student{number:02}.csv": own for number, own in enumerate(made, 1)}
    report = describe_class(files, {"data": plan.name, "parameters": parameters, "noise": noise})
    for name, own in files.items():
        run.save_table(str(folder / name), data_table(own.truth.data), "simulation")
    run.save_table(str(folder / KEY), report.tables()[-1], "key")
    warnings = [*report.warnings, *left_over(folder, run.outputs, run.guard)]
    if left := sorted({path.name for path in folder.glob("student*.csv")} - set(files)):
        warnings.append(Message("class_left_over", names=left))
    return replace(report, warnings=warnings)


def _with_plan(data: Series, efforts: list[float]) -> Series:
    """The plan in place of the data's effort; a single value holds for all its years."""
    effort = np.array(efforts * len(data) if len(efforts) == 1 else efforts)
    year = data.year[0] + np.arange(len(effort))
    catch = np.full(len(effort), np.nan)
    return Series(year=year, catch=catch, effort=effort, name=data.name, units=data.units)


SIMULATE = Command(
    (
        replace(DATA, required=False),
        MORE,
        Option("--parameters", "B0=..,K=..,MSY=..,q=..,n=..", typed.named_numbers),
        Option("--efforts", "A,B,...", typed.numbers, topic="simulate", measure="effort"),
        Option("--noise", "CV", typed.ratio, measure="multiple"),
        Option("--students", "N", typed.integer),
        Option("--save", "FILE.csv", only_once=True),
        *READING,
        *OUTPUT,
    ),
    "biomasa simulate tuna --parameters K=172,MSY=184,q=0.07 --noise 0.1 --seed 1",
    _run,
)
