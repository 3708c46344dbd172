"""``kalman``: the effort regulator, and its filter, identifier and delay model on their own."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from biomasa import regulator, typed
from biomasa.arrays import Array
from biomasa.commands.command import OUTPUT, Command, NewEstimate, Run
from biomasa.commands.stock import DATA, MORE, load, reads_data
from biomasa.files.deviations import read_deviations
from biomasa.keywords import english_keyword
from biomasa.messages import InputError, Message
from biomasa.options.amounts import Scale, usual_range
from biomasa.options.parsing import Option, chosen, with_defaults
from biomasa.options.shared import LEAST_SQUARES, READING, SHAPE, reading
from biomasa.production import Fit, fit
from biomasa.render.description import Description
from biomasa.series import Series
from biomasa.views.kalman import estimation
from biomasa.views.kalman.control import describe_advice, describe_delay, describe_loop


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
LINEAR_MODEL = (
    ALPHA,
    *_amounts("--beta", measure="beta"),
    VARIANCES,
    *_amounts("--initial-mean"),
)
IDENTIFIER = (
    Option("--alpha-bounds", "LOW,HIGH", typed.pair, measure="ratio"),
    Option("--beta-bounds", "LOW,HIGH", typed.pair, measure="beta"),
    *_ratios("--tolerance"),
    Option("--max-iterations", "N", typed.integer),
)
DELAY_MODEL = (*_ratios("--b", "--a1", "--a2", "--q"), *_amounts("--effort"), *_ratios("--tau"))
SAMPLING = (
    Option("--order", "N", typed.integer),
    *_ratios("--period"),
    Option("--weights", "WP,WU", typed.pair, topic="loop"),
)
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
IDENTIFICATION = (*LINEAR_MODEL, *IDENTIFIER, Option("--sequential"))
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
    function: Callable[..., Any],
    options: Sequence[Option],
    describe: Callable[[Any, Array, dict[str, Any]], Description],
) -> Callable[[Run], Description]:
    """The action that applies `function` to a file's deviations of biomass, y, and effort, u."""

    def action(run: Run) -> Description:
        y, u, remarks = read_deviations(run.find(run.options.file), reading(run.options))
        run.settle(_deviation_scales(y, u))
        settings = with_defaults(function, run.options, options)
        with run.progress("progress_identify") as progress:
            extra = {"progress": progress} if function is regulator.identify else {}
            result = function(y, u, **settings, **extra)
        report = describe(result, y, {"file": run.options.file, **settings})
        warnings = [*remarks, *_notes_on_defaults(run, settings), *report.warnings]
        return replace(report, warnings=warnings, data=estimation.deviations_table(y, u))

    return action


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
    return describe_delay(regulator.delay_response(**options), options)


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
    _on_file(regulator.kalman_filter, LINEAR_MODEL, estimation.describe_filter),
)
IDENTIFY = Command(
    (FILE, *IDENTIFICATION, *READING, *OUTPUT),
    "biomasa kalman identify deviations --variances 1,1,0.5 --beta-bounds -6,0",
    _on_file(regulator.identify, IDENTIFICATION, estimation.describe_identified),
)
NOISE = Command(
    (FILE, *NOISE_ESTIMATION, *READING, *OUTPUT),
    "biomasa kalman noise deviations --alpha 0.6 --beta -3.5 --variances 0.1,1,1",
    _on_file(
        regulator.estimate_noise,
        NOISE_ESTIMATION,
        lambda result, _, settings: estimation.describe_noise(result, settings),
    ),
)
COVARIANCE = Command(
    (*LINEAR_MODEL, *ASSUMED_VARIANCES, *OUTPUT),
    "biomasa kalman covariance --variances 1,1,0.5 --assumed 0.1,1,0.5",
    _covariance,
)
DELAY = Command(
    (*STEP_RESPONSE, *OUTPUT),
    "biomasa kalman delay --order 1 --until 5 --every 0.5",
    _delay,
)
