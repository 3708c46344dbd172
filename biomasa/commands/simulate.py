"""``simulate``: a stock under a plan of effort, or practice data for a class."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from biomasa import typed
from biomasa.commands.command import OUTPUT, Command, Run
from biomasa.commands.stock import DATA, MORE, load, reads_data
from biomasa.commands.workspace import Workspace
from biomasa.files.guard import Output
from biomasa.files.source import user_path
from biomasa.messages import InputError, Message
from biomasa.messages.guesses import summed_up
from biomasa.options.parsing import Option, refuse_without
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
_CLASS_DATA = "halibut"
_CLASS_NOISE = 0.1


def _simulate(run: Run) -> Description:
    options = run.options
    if options.data is None and options.students is None:
        raise InputError("option_required", flag=DATA.usage, help=DATA.help)
    options.data = options.data or _CLASS_DATA
    data = load(run, plan=options.parameters is not None)
    if data.effort is not None:
        data = replace(data, warnings=summed_up(data.warnings, less="columns_left_out"))
    warnings = data.warnings
    if options.parameters is not None:
        parameters = options.parameters
    elif run.workspace is not None and _uses_current_parameters(run, run.workspace):
        data, parameters = run.workspace.stock_to_simulate()
    else:
        fitted = fit(data, condition="effort")
        parameters = fitted.parameters
        warnings = (Message("note_fitted_first"), *fitted.warnings)
    if options.efforts is not None:
        data = _with_plan(data, options.efforts)
    if options.students is not None:
        if options.parameters is None:
            # A fit may start a stock above K, which would only puzzle a student.
            parameters = {**parameters, "B0": min(parameters["B0"], parameters["K"])}
        report = _for_class(run, data, parameters)
        # The faults of a fit to the real data do not pass to stocks that only take its values.
        kept = [warning for warning in warnings if warning.is_note or warning in data.warnings]
        return replace(report, warnings=[*kept, *report.warnings])
    seed = run.seed() if options.noise else None
    result = simulate(data, parameters, noise=options.noise or 0.0, seed=seed)
    if options.save is not None:
        content = partial(csv_text, data_table(result.data), run.out.language)
        # Without noise, the catches that are saved are the observed ones.
        is_real = not options.noise and not np.isnan(result.data.catch).all()
        run.outputs.append(Output(user_path(options.save), content, "simulation", is_real))
    return replace(describe_simulation(result), warnings=warnings)


def _uses_current_parameters(run: Run, workspace: Workspace) -> bool:
    """Whether the menu's parameters serve. A class can be made before there are any."""
    if reads_data(run) or (run.options.students is not None and not workspace.parameters):
        return False
    if workspace.settings().condition == "catch":
        # They would be taken as fishing mortalities.
        refuse_without(run.options, ["--efforts", "--students"], "--parameters")
    return True


def _for_class(run: Run, plan: Series, parameters: Mapping[str, float]) -> Description:
    """The folder gets the students' files and the key, and nothing else that tells the truth."""
    options = run.options
    if options.out is None:
        raise InputError("option_needs", first="--students", second="--out DIR")
    if options.save is not None:
        raise InputError("options_clash", first="--students", second="--save")
    folder = user_path(options.out)
    options.out = None
    noise = _CLASS_NOISE if options.noise is None else options.noise
    with run.progress("progress_fit") as progress:
        class_exercises = exercises(plan, parameters, options.students, noise, run.seed(), progress)
    files = {
        f"student{number:02}.csv": exercise for number, exercise in enumerate(class_exercises, 1)
    }
    report = describe_class(files, {"data": plan.name, "parameters": parameters, "noise": noise})
    for name, exercise in files.items():
        run.save_table(str(folder / name), data_table(exercise.truth.data), "simulation")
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
        Option("--save", "FILE.csv", only_once=True, is_output=True),
        *READING,
        *OUTPUT,
    ),
    "biomasa simulate tuna --parameters K=172,MSY=184,q=0.07 --noise 0.1 --seed 1",
    _simulate,
)
