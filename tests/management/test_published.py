"""Every example of tests/published/management.json."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from biomasa import Series
from biomasa.management import Draws, advise, evaluate
from biomasa.management.closed_loop import CommonRandomNumbers, LoopSettings, run_closed_loop
from biomasa.management.performance import SimulatedHistory, performance_statistics
from biomasa.management.presets import PRESETS, numbers_of, parse
from biomasa.management.state_estimator import Particles
from biomasa.management.stock_information import stock_information
from tests.support import published

PUBLISHED = published("management")


def ramp(inputs):
    return {"F_Fmsy": PRESETS[inputs["rule"]].relative_f(np.array(inputs["status"]))}


def catch_fractile(inputs):
    logs = stats.norm(inputs["log_mean"], inputs["log_sd"]).ppf((np.arange(2001) + 0.5) / 2001)
    particles = Particles.from_draws(Draws(np.ones(2001), 1, 1, 2))
    return {"advice": particles.fractile(np.exp(logs), inputs["fractile"])[0]}


def advice(inputs):
    draws = Draws(**inputs["draws"], weights=inputs.get("weights"))
    options = {key: inputs.get(key) for key in ("last_advice", "intermediate_catch")}
    result = advise(draws, inputs["rule"], **options)
    particles = Particles.from_draws(draws)
    if "intermediate_catch" in inputs:
        particles = particles.advanced("catch", np.array([float(inputs["intermediate_catch"])]))
    catches = particles.forecast("fmsy", np.array([result.steps["F_Fmsy"]])).catch[0]
    return result.steps | {"advice": result.recommended_catch, "catch_by_draw": catches}


def on_index(rule, inputs, index=None, **numbers):
    index = inputs["index"] if index is None else index
    numbers |= {
        key: inputs[key] for key in ("buffer", "harvest_rate", "multiplier") if key in inputs
    }
    data = Series(catch=np.ones(len(index)), indices={"survey": index})
    result = advise(data, rule, last_advice=inputs["last_advice"], numbers=numbers)
    return result.numbers | result.steps


def regulator(inputs):
    rule = parse("regulator", {"weight": inputs["weights"][0] / inputs["weights"][1]})
    gain = rule.gain(np.array(inputs["Fmsy"]))
    return {"relative_gain": gain, "E_Emsy": rule.relative_effort(np.array(inputs["B_Bmsy"]), gain)}


def filtered(inputs):
    draws = Draws(**inputs["draws"])
    particles = Particles.from_draws(draws, draws.only_q())
    for data in np.transpose([inputs["catch"], inputs["index"]])[..., None]:
        particles = particles.updated(*data, "mean", inputs["index_sd"], inputs["process_sd"])
    return {
        "biomass": particles.draws.biomass,
        "log_variance": particles.log_biomass_variance,
        "weights": particles.weights[0],
    }


def statistics(inputs):
    columns = (np.transpose(inputs[key]) for key in ("B_Bmsy", "B_Bmsy", "F_Fmsy", "catch", "MSY"))
    result = performance_statistics("", SimulatedHistory(*columns), limit=inputs["limit"])
    return vars(result) | {"p_green_se": result.std_errors["p_green"]}


def stock_and_rule(inputs):
    typed = {
        "constant F": f"fmsy={inputs.get('F_Fmsy', 1)}",
        "constant catch": f"catch={inputs.get('catch')}",
    }
    return Draws(*(inputs[key] for key in ("biomass", "K", "MSY", "n"))), typed.get(
        inputs["rule"], inputs["rule"]
    )


def known_stock(inputs):
    draws, rule = stock_and_rule(inputs)
    options = {key: inputs[key] for key in ("years", "lag", "last_advice") if key in inputs}
    bands = evaluate(draws, [rule], simulations=1, process_sd=0, **options)[rule].bands
    biomass, catch = bands["biomass"][1], bands["catch"][1]
    return {
        "biomass_end": biomass,
        "catch": catch,
        "last_biomass": biomass[-1],
        "last_catch": catch[-1],
    }


def noisy_stock(inputs):
    draws, rule = stock_and_rule(inputs)
    options = {key: inputs[key] for key in ("simulations", "years", "process_sd", "rho")}
    result = evaluate(draws, [rule], burn_in=100, tune=inputs.get("target"), seed=1, **options)[
        rule
    ]
    settings = LoopSettings(**options, lag=0, last_advice=0, index_sd=0, implementation_sd=0)
    random_numbers = CommonRandomNumbers.sample(draws, settings, np.random.default_rng(1))
    history, _ = run_closed_loop(parse(rule), stock_information(draws), settings, random_numbers)
    logs = np.log(history.B_Bmsy[100:])
    moments = {"mean_log_B_Bmsy": logs.mean(), "sd_log_B_Bmsy": logs.std()}
    return vars(result) | moments | {"F_Fmsy": result.tuned.get("value")}


KINDS = {
    "ramp": ramp,
    "catch_fractile": catch_fractile,
    "advice": advice,
    "two_over_three": lambda inputs: on_index("2-over-3", inputs),
    "rb": lambda inputs: on_index("rb", inputs),
    "chr": lambda inputs: on_index("chr", inputs),
    "rb_factors": lambda inputs: on_index(
        "rb", inputs, [1, 1, 1, *[inputs["ratio"]] * 2], trigger=0.1
    ),
    "chr_factors": lambda inputs: on_index("chr", inputs, [inputs["last_index"]] * 5, trigger=0.1),
    "regulator": regulator,
    "filter": filtered,
    "statistics": statistics,
    **dict.fromkeys(("equilibrium", "closed_loop"), known_stock),
    **dict.fromkeys(("stationary", "tuning"), noisy_stock),
}


@pytest.mark.parametrize("example", PUBLISHED["examples"], ids=lambda example: example["id"])
@np.errstate(all="ignore")
def test_example(example):
    result = KINDS[example["kind"]](example["inputs"])
    tolerance = example["tolerance"]
    for key, truth in example["expected"].items():
        absolute = tolerance.get("absolute", 0)
        absolute = absolute[key] if isinstance(absolute, dict) else absolute
        assert result[key] == approx(truth, rel=tolerance.get("relative", 0), abs=absolute), key


def test_the_presets_have_the_published_numbers():
    for name, numbers in PUBLISHED["presets"].items():
        assert numbers.items() <= numbers_of(PRESETS[name]).items()
