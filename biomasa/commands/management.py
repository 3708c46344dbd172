"""``biomasa advise`` and ``biomasa evaluate``."""

from __future__ import annotations

from typing import Any

from biomasa import management, typed
from biomasa.arguments import choice
from biomasa.commands import assess, fit
from biomasa.commands.command import OUTPUT, Command, Run
from biomasa.commands.stock import DATA, MORE, load
from biomasa.management import presets
from biomasa.management.stock_information import DEFAULT_REPLICATES
from biomasa.options import shared
from biomasa.options.management import ADVISING, EVALUATING, advising
from biomasa.options.parsing import Option, chosen, refuse_without
from biomasa.production.requests import Findings, Request, check_options, run_request
from biomasa.render.description import Description
from biomasa.series import Series
from biomasa.views.management.advice import describe_catch_advice
from biomasa.views.management.evaluation import describe_evaluation

_OF_FIT = tuple(own for own in fit.MODEL if own not in (shared.MODEL, shared.LEVEL))
_BOOTSTRAP = Option("--bootstrap", "N", typed.integer, topic="rule")
_OWN = {
    "assess": (
        *shared.PRIORS,
        shared.CONFIG,
        *(own for own in shared.STATE_SPACE if own != shared.LEVEL),
    ),
    "fit": (*_OF_FIT, _BOOTSTRAP),
}
_METHOD = Option(
    "--method", "assess|fit", lambda text: choice("method", text.lower(), _OWN), topic="rule"
)
_ESTIMATING = (_METHOD, shared.MODEL, *_OWN["assess"], *_OWN["fit"], shared.LEVEL)
_READING = (*shared.READING, *shared.INDICES, shared.SE)


def _prepare(run: Run) -> tuple[Series, Request]:
    """The data, and what the chosen method is to do. The other method's options are refused."""
    options, method = run.options, run.options.method or "assess"
    for other_method, its_options in _OWN.items():
        if other_method != method:
            flags = [option.flag for option in its_options]
            refuse_without(options, flags, f"--method {other_method}")
    run.without_effect([shared.LEVEL], "no_intervals")
    if method == "assess":
        data = load(run, assess.index_choices(run, shared.INDICES))
        _refuse_weights(run, data)
        return data, Request(assess.choices_of(run), is_state_space=True)
    data = load(run, shared.index_choices(options))
    fit.note_idle_options(run, [data])
    replicates = DEFAULT_REPLICATES if options.bootstrap is None else options.bootstrap
    resampling = {"replicates": replicates, "seed": run.seed()}
    return data, Request(chosen(options, fit.MODEL), bootstrap=resampling)


def _refuse_weights(run: Run, data: Series) -> None:
    """`assess` estimates each index's error, so a weight can only leave something out."""
    for index in data.indices.values():
        if index.weight not in (0, 1):
            refuse_without(run.options, ["--weights"], "--method fit")
        if index.weights is not None and index.se is None and set(index.weights) - {0, 1}:
            refuse_without(run.options, ["--year-weights"], "--method fit")


def _estimate(run: Run, data: Series, request: Request) -> tuple[Findings, dict[str, Any]]:
    settings = {"method": run.options.method or "assess", **request.fit}
    with run.progress("progress_sample") as progress:
        return run_request(data, request, progress), settings


def _advise(run: Run) -> Description:
    options = run.options
    if not (options.method or presets.needs_estimate(options.rule, advising(options)["numbers"])):
        return _advise_on_index(run)
    data, request = _prepare(run)
    given = advising(options)
    presets.parse(given["rule"], given["numbers"])  # before the user has waited for the estimate
    found, settings = _estimate(run, data, request)
    advice = management.advise(found.fit, **given, bootstrap=found.bootstrap)
    if advice.definition.sees == "model" and advice.definition.kind == "catch":
        run.without_effect(["--index"], "rule_on_model")
    return describe_catch_advice(advice, found.fit.data, settings | given)


def _advise_on_index(run: Run) -> Description:
    """No model is fitted. Its options are checked all the same, and then said to be idle."""
    options = run.options
    data = load(run, shared.index_choices(options))
    assess.check_choices(run)
    check_options(Request(chosen(options, fit.MODEL)))
    for_a_model = [option for option in shared.INDICES if option.name != "indices"]
    run.without_effect([*_ESTIMATING, *for_a_model, shared.SE], "no_model")
    given = advising(options)
    return describe_catch_advice(management.advise(data, **given), data, given)


def _evaluate(run: Run) -> Description:
    data, request = _prepare(run)
    given = chosen(run.options, EVALUATING)
    for rule in given.get("rules", ()):
        presets.parse(rule)  # before the user has waited for the estimate
    found, settings = _estimate(run, data, request)
    with run.progress("progress_evaluate") as progress:
        result = management.evaluate(
            found.fit, **given, bootstrap=found.bootstrap, seed=run.seed(), progress=progress
        )
    return describe_evaluation(result, found.fit.data, settings)


ADVISE = Command(
    (DATA, MORE, *ADVISING, *_ESTIMATING, *_READING, *OUTPUT),
    "biomasa advise surveys --rule albacore --last-advice 90 --seed 1",
    _advise,
)
EVALUATE = Command(
    (DATA, MORE, *EVALUATING, *_ESTIMATING, *_READING, *OUTPUT),
    "biomasa evaluate surveys --rules ices,regulator,rb,fmsy=0.8 --seed 1",
    _evaluate,
)
