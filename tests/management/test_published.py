"""Every example of tests/published/management.json."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from biomasa import Series
from biomasa.management import Draws, advise, evaluate
from biomasa.management.closed_loop import Conditions, World, simulate
from biomasa.management.performance import Paths, performance
from biomasa.management.presets import PRESETS, numbers_of, parse
from biomasa.management.state_estimator import Cloud
from biomasa.management.stock_information import basis_of
from tests.support import published

PUBLISHED = published("management")


def ramp(given):
    return {"F_Fmsy": PRESETS[given["rule"]].rate(np.array(given["status"]))}


def catch_fractile(given):
    logs = stats.norm(given["log_mean"], given["log_sd"]).ppf((np.arange(2001) + 0.5) / 2001)
    cloud = Cloud.single(Draws(np.ones(2001), 1, 1, 2), None)
    return {"advice": cloud.fractile(np.exp(logs), given["fractile"])[0]}


def advice(given):
    draws = Draws(**given["draws"], weights=given.get("weights"))
    options = {key: given.get(key) for key in ("last_advice", "intermediate_catch")}
    found, cloud = advise(draws, given["rule"], **options), Cloud.single(draws, None)
    if "intermediate_catch" in given:
        cloud = cloud.carried("catch", np.array([float(given["intermediate_catch"])]))
    catches = cloud.fished("fmsy", np.array([found.steps["F_Fmsy"]])).catch[0]
    return found.steps | {"advice": found.recommended_catch, "catch_by_draw": catches}


def on_index(rule, given, index=None, **numbers):
    index = given["index"] if index is None else index
    numbers |= {key: given[key] for key in ("buffer", "harvest_rate", "multiplier") if key in given}
    data = Series(catch=np.ones(len(index)), indices={"survey": index})
    found = advise(data, rule, last_advice=given["last_advice"], numbers=numbers)
    return found.numbers | found.steps


def regulator(given):
    rule = parse("regulator", {"weight": given["weights"][0] / given["weights"][1]})
    gain = rule.gain(np.array(given["Fmsy"]))
    return {"relative_gain": gain, "E_Emsy": rule.rate(np.array(given["B_Bmsy"]), gain)}


def filtered(given):
    draws = Draws(**given["draws"])
    cloud = Cloud.single(draws, draws.only_q())
    for data in np.transpose([given["catch"], given["index"]])[..., None]:
        cloud = cloud.updated(*data, "mean", given["index_sd"], given["process_sd"])
    return {
        "biomass": cloud.draws.biomass,
        "log_variance": cloud.variance,
        "weights": cloud.weights[0],
    }


def statistics(given):
    columns = (np.transpose(given[key]) for key in ("B_Bmsy", "B_Bmsy", "F_Fmsy", "catch", "MSY"))
    found = performance("", Paths(*columns), limit=given["limit"])
    return vars(found) | {"p_green_se": found.std_errors["p_green"]}


def stock_and_rule(given):
    typed = {
        "constant F": f"fmsy={given.get('F_Fmsy', 1)}",
        "constant catch": f"catch={given.get('catch')}",
    }
    return Draws(*(given[key] for key in ("biomass", "K", "MSY", "n"))), typed.get(
        given["rule"], given["rule"]
    )


def known_stock(given):
    draws, rule = stock_and_rule(given)
    options = {key: given[key] for key in ("years", "lag", "last_advice") if key in given}
    bands = evaluate(draws, [rule], simulations=1, process_sd=0, **options)[rule].bands
    biomass, catch = bands["biomass"][1], bands["catch"][1]
    return {
        "biomass_end": biomass,
        "catch": catch,
        "last_biomass": biomass[-1],
        "last_catch": catch[-1],
    }


def noisy_stock(given):
    draws, rule = stock_and_rule(given)
    options = {key: given[key] for key in ("simulations", "years", "process_sd", "rho")}
    found = evaluate(draws, [rule], burn_in=100, tune=given.get("target"), seed=1, **options)[rule]
    conditions = Conditions(**options, lag=0, last_advice=0, index_sd=0, implementation_sd=0)
    world = World.drawn(draws, conditions, np.random.default_rng(1))
    logs = np.log(simulate(parse(rule), basis_of(draws), conditions, world)[0].B_Bmsy[100:])
    moments = {"mean_log_B_Bmsy": logs.mean(), "sd_log_B_Bmsy": logs.std()}
    return vars(found) | moments | {"F_Fmsy": found.tuned.get("value")}


KINDS = {
    "ramp": ramp,
    "catch_fractile": catch_fractile,
    "advice": advice,
    "two_over_three": lambda given: on_index("2-over-3", given),
    "rb": lambda given: on_index("rb", given),
    "chr": lambda given: on_index("chr", given),
    "rb_factors": lambda given: on_index(
        "rb", given, [1, 1, 1, *[given["ratio"]] * 2], trigger=0.1
    ),
    "chr_factors": lambda given: on_index("chr", given, [given["last_index"]] * 5, trigger=0.1),
    "regulator": regulator,
    "filter": filtered,
    "statistics": statistics,
    **dict.fromkeys(("equilibrium", "closed_loop"), known_stock),
    **dict.fromkeys(("stationary", "tuning"), noisy_stock),
}


@pytest.mark.parametrize("example", PUBLISHED["examples"], ids=lambda example: example["id"])
@np.errstate(all="ignore")
def test_example(example):
    found, tolerance = KINDS[example["kind"]](example["inputs"]), example["tolerance"]
    for key, truth in example["expected"].items():
        absolute = tolerance.get("absolute", 0)
        absolute = absolute[key] if isinstance(absolute, dict) else absolute
        assert found[key] == approx(truth, rel=tolerance.get("relative", 0), abs=absolute), key


def test_the_presets_have_the_published_numbers():
    for name, numbers in PUBLISHED["presets"].items():
        assert numbers.items() <= numbers_of(PRESETS[name]).items()
