"""``kalman``: the effort regulator, and its filter, identifier and delay model on their own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from biomasa import regulator, typed
from biomasa.arrays import Array
from biomasa.commands.command import OUTPUT, Command, NewEstimate, Run
from biomasa.commands.kalman_examples import PAPER_RUNS, example_name, take_example_settings
from biomasa.commands.stock import DATA, MORE, load, reads_data
from biomasa.files.deviations import read_deviations
from biomasa.keywords import english_keyword
from biomasa.messages import InputError, Message
from biomasa.options.amounts import Scale, usual_range
from biomasa.options.parsing import Option, chosen, refuse_without, with_defaults
from biomasa.options.shared import LEAST_SQUARES, READING, SHAPE, reading
from biomasa.production import Fit, fit
from biomasa.regulator.delay_identification import identify_delay
from biomasa.regulator.linear_quadratic import EXAMPLE_ALPHA, EXAMPLE_BETA
from biomasa.render.description import Description
from biomasa.series import Series
from biomasa.views.kalman import estimation
from biomasa.views.kalman.control import describe_advice, describe_loop
from biomasa.views.kalman.delay import (
    describe_delay,
    describe_identified_delay,
    describe_three_solutions,
)


def _ratios(*flags: str) -> tuple[Option, ...]:
    """Rates, times and other numbers that are never in the thousands."""
    return tuple(Option(flag, "X", typed.ratio, topic="kalman") for flag in flags)


def _amounts(*flags: str, measure: str = "deviation") -> tuple[Option, ...]:
    """Numbers in the data's units, which may be in the thousands."""
    return tuple(Option(flag, "X", typed.number, topic="kalman", measure=measure) for flag in flags)


def _parse_target(text: str) -> float | dict[str, float]:
    """A B/Bmsy, "msy", or a quantity with its value, such as ``B/K=0.6``."""
    if "=" not in text:
        return 1.0 if english_keyword(text) in ("msy", "rms") else typed.ratio(text)
    symbols = {"b/bmsy": "B/Bmsy", "b/brms": "B/Bmsy", "b/k": "B/K"}
    target = {}
    for typed_name, value in typed.named_numbers(text).items():
        name = english_keyword(typed_name)
        target[symbols.get(name, name)] = value
    return target


VARIANCES = Option("--variances", "Q,R,S0", typed.triple, measure="variance")
REGULATING = (
    Option("--target", "X", _parse_target),
    Option("--weights", "WP,WU", typed.pair, topic="regulate", measure="weight"),
    Option("--max-change", "SHARE", typed.share),
    replace(VARIANCES, measure="ratio"),
    Option("--adaptive"),
)
FILE = Option("file", "FILE", required=True, topic="kalman")
ALPHA = Option("--alpha", "X", typed.ratio, topic="kalman")
NOISE_AND_PRIOR = (VARIANCES, *_amounts("--initial-mean"))
LINEAR_MODEL = (ALPHA, *_amounts("--beta", measure="beta"), *NOISE_AND_PRIOR)
MAX_ITERATIONS = Option("--max-iterations", "N", typed.integer)
IDENTIFIER = (
    Option("--alpha-bounds", "LOW,HIGH", typed.pair, measure="ratio"),
    Option("--beta-bounds", "LOW,HIGH", typed.pair, measure="beta"),
    *_ratios("--tolerance"),
    MAX_ITERATIONS,
)
DELAY_MODEL = (*_ratios("--b", "--a1", "--a2", "--q"), *_amounts("--effort"), *_ratios("--tau"))
ORDER = Option("--order", "N", typed.integer)
PERIOD = Option("--period", "X", typed.ratio, topic="kalman")
LOOP_WEIGHTS = Option("--weights", "WP,WU", typed.pair, topic="loop")
SAMPLING = (ORDER, PERIOD, LOOP_WEIGHTS)
CLOSED_LOOP = (
    Option("--years", "N", typed.integer),
    Option("--runs", "N", typed.integer),
    Option("--known"),
    Option("--nonlinear"),
    *_ratios("--gain"),
    *_amounts("--limit"),
    *LINEAR_MODEL,
    *IDENTIFIER,
    *SAMPLING,
)
IDENTIFICATION = (*LINEAR_MODEL, *IDENTIFIER, Option("--sequential"), LOOP_WEIGHTS)
KNOWN_DELAY = Option("--tau", "X", typed.ratio, topic="identify")
DELAY_IDENTIFICATION = (KNOWN_DELAY, ORDER, PERIOD, *NOISE_AND_PRIOR, MAX_ITERATIONS)
NOISE_ESTIMATION = (
    *LINEAR_MODEL,
    Option("--passes", "N", typed.integer),
    Option("--lags", "M", typed.integer),
    *_ratios("--significance"),
)
ASSUMED_VARIANCES = (
    Option("--assumed", "Q,R,S0", typed.triple, measure="variance", only_once=True),
    Option("--steps", "K", typed.integer, topic="kalman"),
)
STEP_RESPONSE = (
    *DELAY_MODEL,
    *_amounts("--effort-step"),
    *_ratios("--feedback"),
    *_amounts("--initial", "--history"),
    *_ratios("--until", "--every", "--euler"),
    *SAMPLING,
)


def _regulate(run: Run) -> Description:
    """Next year's effort. The menu's current fit serves, unless the line asks for another."""
    typed_shape = chosen(run.options, SHAPE)
    data = load(run)
    settings = with_defaults(regulator.regulate, run.options, REGULATING)
    if settings["adaptive"] and typed_shape:
        first_flag = f"--{next(iter(typed_shape))}"
        raise InputError("options_clash", first="--adaptive", second=first_flag)
    shape = {}
    basis: Series | Fit
    with run.progress("progress_identify") as progress:
        if run.workspace is not None and not typed_shape and not reads_data(run):
            basis = run.workspace.current_fit()
        elif settings["adaptive"]:
            basis = data
        else:
            shape = chosen(run.options, SHAPE)
            basis = _fit_on_effort(run, data)
        advice = regulator.regulate(basis, **settings, progress=progress)
    return describe_advice(advice, {**shape, **settings})


def _fit_on_effort(run: Run, data: Series) -> Fit:
    from biomasa.production.requests import Findings

    arguments = chosen(run.options, LEAST_SQUARES)
    arguments["condition"] = "effort"
    fitted = fit(data, **arguments)
    run.estimate = NewEstimate(Findings(fitted), arguments)
    if run.workspace is not None:
        run.options.notes.append(Message("note_estimated_anew", method="fit"))
    return fitted


def _simulate(run: Run) -> Description:
    options = chosen(run.options, CLOSED_LOOP)
    if options.get("runs", 1) != 1:
        options.setdefault("years", 50)
    with run.progress("progress_loop") as progress:
        stock = chosen(run.options, DELAY_MODEL)
        loop = regulator.closed_loop(**options, stock=stock, seed=run.seed(), progress=progress)
    idle_flags = [option.flag for option in IDENTIFIER if option.name in options]
    if loop.settings["known"] and idle_flags:
        run.options.notes.append(Message("identifier_idle", flags=idle_flags))
    if options.get("runs", 1) == 1:
        run.without_effect(["--limit"], "one_loop")
    if len(loop.gain) == 1:
        run.without_effect(["--order"], "no_delay")
    return describe_loop(loop)


def _on_file(
    describe: Callable[[Run, Array, Array], Description],
) -> Callable[[Run], Description]:
    """The action that applies `describe` to a file's deviations of biomass, y, and effort, u."""

    def action(run: Run) -> Description:
        y, u, remarks = read_deviations(run.find(run.options.file), reading(run.options))
        run.settle(_deviation_scales(y, u))
        report = describe(run, y, u)
        warnings = [*remarks, *report.warnings]
        return replace(report, warnings=warnings, data=estimation.deviations_table(y, u))

    return action


def _filter(run: Run, y: Array, u: Array) -> Description:
    take_example_settings(run, NOISE_AND_PRIOR)
    settings = with_defaults(regulator.kalman_filter, run.options, LINEAR_MODEL)
    result = regulator.kalman_filter(y, u, **settings)
    run.options.notes += _notes_on_defaults(run, settings)
    return estimation.describe_filter(result, y, {"file": run.options.file, **settings})


def _noise(run: Run, y: Array, u: Array) -> Description:
    take_example_settings(run, NOISE_AND_PRIOR)
    settings = with_defaults(regulator.estimate_noise, run.options, NOISE_ESTIMATION)
    result = regulator.estimate_noise(y, u, **settings)
    run.options.notes += _notes_on_defaults(run, settings)
    return estimation.describe_noise(result, {"file": run.options.file, **settings})


def _identify(run: Run, y: Array, u: Array) -> Description:
    take_example_settings(run, [KNOWN_DELAY])
    if run.options.tau is not None:
        return _identify_delay(run, y, u)
    refuse_without(run.options, ["--order", "--period"], "--tau")
    take_example_settings(run, IDENTIFICATION)
    settings = with_defaults(regulator.identify, run.options, IDENTIFICATION)
    with run.progress("progress_identify") as progress:
        result = regulator.identify(y, u, **settings, progress=progress)
    run.options.notes += _notes_on_defaults(run, settings)
    truth = (EXAMPLE_ALPHA, EXAMPLE_BETA) if example_name(run) in PAPER_RUNS else None
    return estimation.describe_identified(result, y, {"file": run.options.file, **settings}, truth)


def _identify_delay(run: Run, y: Array, u: Array) -> Description:
    idle = [option for option in IDENTIFICATION if option not in DELAY_IDENTIFICATION]
    run.without_effect(idle, "delay_likelihood")
    if run.options.tau == 0:
        run.without_effect(["--order"], "no_delay")
    settings = with_defaults(identify_delay, run.options, DELAY_IDENTIFICATION)
    with run.progress("progress_identify") as progress:
        result = identify_delay(y, u, **settings, progress=progress)
    return describe_identified_delay(result, y, {"file": run.options.file, **settings})


def _notes_on_defaults(run: Run, settings: dict[str, Any]) -> list[Message]:
    """The defaults are the paper's example, and no estimates for the user's file."""
    symbols = []
    for name in ("alpha", "beta", "variances"):
        if getattr(run.options, name) is None and settings[name] is not None:
            symbols += ["Q", "R", "S0"] if name == "variances" else [name]
    return [Message("note_paper_values", names=symbols)] if symbols else []


def _deviation_scales(y: Array, u: Array) -> dict[str, Scale]:
    biomass = usual_range(np.abs(y))
    effort = usual_range(np.abs(u))
    if biomass is None or effort is None:
        return {}
    return {
        "deviation": biomass,
        "variance": Scale(biomass.low**2 / 100, biomass.high**2),
        "beta": Scale(biomass.low / effort.high / 10, biomass.high / effort.low),
    }


def _covariance(run: Run) -> Description:
    run.without_effect(["--beta", "--initial-mean"], "error_variance")
    options = with_defaults(
        regulator.filter_errors, run.options, (ALPHA, VARIANCES, *ASSUMED_VARIANCES)
    )
    return estimation.describe_errors(regulator.filter_errors(**options), options)


def _delay(run: Run) -> Description:
    options = with_defaults(regulator.delay_response, run.options, STEP_RESPONSE)
    if not run.options.as_printed:
        return describe_delay(regulator.delay_response(**options), options)
    for flag in ("--order", "--euler"):
        if flag in run.options.typed_flags:
            raise InputError("options_clash", first="--as-printed", second=flag)
    del options["order"], options["euler"]
    # Each column of table 1 of D'Attellis (1980) was integrated in its own way.
    return describe_three_solutions(
        regulator.delay_response(**options, euler=0.01),
        regulator.delay_response(**options, order=1, euler=0.1),
        regulator.delay_response(**options, order=3),
        {**options, "as_printed": True},
    )


REGULATE = Command(
    (DATA, MORE, *REGULATING, *SHAPE, *READING, *OUTPUT),
    "biomasa kalman regulate tuna --max-change 15%",
    _regulate,
)
SIMULATE = Command(
    (*CLOSED_LOOP, *DELAY_MODEL, *OUTPUT),
    "biomasa kalman simulate --runs 1000 --known --variances 1,1,1 --initial-mean 0",
    _simulate,
)
FILTER = Command(
    (FILE, *LINEAR_MODEL, *READING, *OUTPUT),
    "biomasa kalman filter deviations --alpha 0.6 --beta -3.5 --variances 1,1,0.5",
    _on_file(_filter),
)
IDENTIFY = Command(
    (FILE, *IDENTIFICATION, KNOWN_DELAY, ORDER, PERIOD, *READING, *OUTPUT),
    "biomasa kalman identify deviations --variances 1,1,0.5 --beta-bounds -6,0",
    _on_file(_identify),
)
NOISE = Command(
    (FILE, *NOISE_ESTIMATION, *READING, *OUTPUT),
    "biomasa kalman noise deviations --alpha 0.6 --beta -3.5 --variances 0.1,1,1",
    _on_file(_noise),
)
COVARIANCE = Command(
    (*LINEAR_MODEL, *ASSUMED_VARIANCES, *OUTPUT),
    "biomasa kalman covariance --variances 1,1,0.5 --assumed 0.1,1,0.5",
    _covariance,
)
DELAY = Command(
    (*STEP_RESPONSE, Option("--as-printed"), *OUTPUT),
    "biomasa kalman delay --order 1 --until 5 --every 0.5",
    _delay,
)
