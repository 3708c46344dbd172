"""``biomasa kalman``: the regulator and its parts."""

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
from biomasa.messages import InputError, Message
from biomasa.options.amounts import Scale, usual_range
from biomasa.options.parsing import Option, chosen, with_defaults
from biomasa.options.shared import LEAST_SQUARES, READING, REGULATING, SHAPE, VARIANCES, reading
from biomasa.production import Fit, fit
from biomasa.render.description import Description
from biomasa.series import Series
from biomasa.views.kalman import estimation
from biomasa.views.kalman.control import describe_advice, describe_delay, describe_loop


def _numbers(*flags: str) -> tuple[Option, ...]:
    """Rates, times and other numbers that are never in the thousands."""
    return tuple(Option(flag, "X", typed.ratio, topic="kalman") for flag in flags)


def _amounts(*flags: str, measure: str = "deviation") -> tuple[Option, ...]:
    return tuple(Option(flag, "X", typed.number, topic="kalman", measure=measure) for flag in flags)


_SYMBOLS = {"variances": ["Q", "R", "S0"]}
FILE = Option("file", "FILE", required=True, topic="kalman")
LINEAR = (
    *_numbers("--alpha"),
    *_amounts("--beta", measure="beta"),
    VARIANCES,
    *_amounts("--initial-mean"),
)
IDENTIFIER = (
    Option("--alpha-bounds", "LOW,HIGH", typed.pair, measure="ratio"),
    Option("--beta-bounds", "LOW,HIGH", typed.pair, measure="beta"),
    *_numbers("--tolerance"),
    Option("--max-iterations", "N", typed.integer),
)
STOCK = (*_numbers("--b", "--a1", "--a2", "--q"), *_amounts("--effort"), *_numbers("--tau"))
SAMPLING = (
    Option("--order", "N", typed.integer),
    *_numbers("--period"),
    Option("--weights", "WP,WU", typed.pair, topic="loop"),
)
LOOP = (
    Option("--years", "N", typed.integer),
    Option("--runs", "N", typed.integer),
    Option("--known"),
    Option("--nonlinear"),
    *_numbers("--gain"),
    *_amounts("--limit"),
    *LINEAR,
    *IDENTIFIER,
    *SAMPLING,
)
JOINT = (*LINEAR, *IDENTIFIER, Option("--sequential"))
MEHRA = (
    *LINEAR,
    Option("--passes", "N", typed.integer),
    Option("--lags", "M", typed.integer),
    *_numbers("--significance"),
)
WRONG = (
    Option("--assumed", "Q,R,S0", typed.triple, measure="variance", only_once=True),
    Option("--steps", "K", typed.integer, topic="kalman"),
)
RESPONSE = (
    *STOCK,
    *_amounts("--effort-step"),
    *_numbers("--feedback"),
    *_amounts("--initial", "--history"),
    *_numbers("--until", "--every", "--euler"),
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
    options = chosen(run.options, LOOP)
    if options.get("runs", 1) != 1:
        options.setdefault("years", 50)
    with run.progress("progress_loop") as progress:
        stock = chosen(run.options, STOCK)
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
    """A command that applies `function` to a file's y and u."""

    def command(run: Run) -> Description:
        y, u, remarks = read_deviations(run.find(run.options.file), reading(run.options))
        run.settle(_deviation_scales(y, u))
        settings = with_defaults(function, run.options, options)
        with run.progress("progress_identify") as progress:
            extra = {"progress": progress} if function is regulator.identify else {}
            result = function(y, u, **settings, **extra)
        report = describe(result, y, {"file": run.options.file, **settings})
        names = [
            name
            for name in ("alpha", "beta", "variances")
            if getattr(run.options, name) is None and settings[name] is not None
        ]
        symbols = [own for name in names for own in _SYMBOLS.get(name, [name])]
        notes = [Message("note_paper_values", names=symbols)] * bool(names)
        warnings = [*remarks, *notes, *report.warnings]
        return replace(report, warnings=warnings, data=estimation.deviations_table(y, u))

    return command


def _deviation_scales(y: Array, u: Array) -> dict[str, Scale]:
    biomass, effort = usual_range(np.abs(y)), usual_range(np.abs(u))
    if biomass is None or effort is None:
        return {}
    return {
        "deviation": biomass,
        "variance": Scale(biomass.low**2 / 100, biomass.high**2),
        "beta": Scale(biomass.low / effort.high / 10, biomass.high / effort.low),
    }


def _covariance(run: Run) -> Description:
    run.without_effect(["--beta", "--initial-mean"], "error_variance")
    options = with_defaults(regulator.filter_errors, run.options, (LINEAR[0], VARIANCES, *WRONG))
    return estimation.describe_errors(regulator.filter_errors(**options), options)


def _delay(run: Run) -> Description:
    options = with_defaults(regulator.delay_response, run.options, RESPONSE)
    return describe_delay(regulator.delay_response(**options), options)


REGULATE = Command(
    (DATA, MORE, *REGULATING, *SHAPE, *READING, *OUTPUT),
    "biomasa kalman regulate tuna --max-change 15%",
    _regulate,
)
SIMULATE = Command(
    (*LOOP, *STOCK, *OUTPUT),
    "biomasa kalman simulate --runs 1000 --known --variances 1,1,1 --initial-mean 0",
    _simulate,
)
FILTER = Command(
    (FILE, *LINEAR, *READING, *OUTPUT),
    "biomasa kalman filter deviations --alpha 0.6 --beta -3.5 --variances 1,1,0.5",
    _on_file(regulator.kalman_filter, LINEAR, estimation.describe_filter),
)
IDENTIFY = Command(
    (FILE, *JOINT, *READING, *OUTPUT),
    "biomasa kalman identify deviations --variances 1,1,0.5 --beta-bounds -6,0",
    _on_file(regulator.identify, JOINT, estimation.describe_identified),
)
NOISE = Command(
    (FILE, *MEHRA, *READING, *OUTPUT),
    "biomasa kalman noise deviations --alpha 0.6 --beta -3.5 --variances 0.1,1,1",
    _on_file(
        regulator.estimate_noise,
        MEHRA,
        lambda result, _, used: estimation.describe_noise(result, used),
    ),
)
COVARIANCE = Command(
    (*LINEAR, *WRONG, *OUTPUT),
    "biomasa kalman covariance --variances 1,1,0.5 --assumed 0.1,1,0.5",
    _covariance,
)
DELAY = Command(
    (*RESPONSE, *OUTPUT),
    "biomasa kalman delay --order 1 --until 5 --every 0.5",
    _delay,
)
