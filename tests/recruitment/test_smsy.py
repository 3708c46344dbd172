"""Smsy and MSY of spawners and recruits, against each curve's closed form."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.special import lambertw

from biomasa.recruitment import sample_curve
from tests.recruitment.test_spawner_recruit import R, S
from tests.support import codes

# Few enough that the reference points use every draw.
SHORT = {"chains": 16, "draws": 40, "seed": 1}
QUICK = ["--chains", 16, "--draws", 40, "--seed", 1]


def ricker(alpha, beta):
    smsy = (1 - lambertw(np.e / alpha).real) / beta
    return alpha > 1, smsy, alpha * smsy * np.exp(-beta * smsy)


def beverton_holt(alpha, beta):
    return alpha > 1, (np.sqrt(alpha) - 1) / beta, (alpha - np.sqrt(alpha)) / beta


def cushing(alpha, beta):
    smsy = (alpha * beta) ** (1 / (1 - beta))
    return (beta > 0) & (beta < 1), smsy, smsy / beta


def assert_closed_form(result, closed_form):
    with np.errstate(all="ignore"):
        exists, smsy, recruits = closed_form(result.draws["alpha"], result.draws["beta"])
    truth = {
        "Smsy": smsy,
        "escapement": smsy,
        "MSY": recruits - smsy,
        "harvest_rate": 1 - smsy / recruits,
    }
    assert result.share_without_maximum == approx(1 - exists.mean())
    assert result.reference_points.keys() == truth.keys()
    for name, draws in truth.items():
        ours = [result.reference_points[name][key] for key in ("q05", "median", "q95")]
        assert ours == approx(np.quantile(draws[exists], [0.05, 0.5, 0.95]), rel=1e-6)


@pytest.mark.parametrize("closed_form", [ricker, beverton_holt, cushing])
@pytest.mark.parametrize("unit", [1, 1e-6])
def test_each_curve_has_its_closed_form(closed_form, unit):
    config = {"recruitment": closed_form.__name__}
    result = sample_curve(S * unit, R * unit, config=config, same_unit=True, **SHORT)
    assert_closed_form(result, closed_form)


def test_draws_with_no_surplus_are_counted_and_left_out():
    result = sample_curve(S, R / 3.1, config={"recruitment": "ricker"}, same_unit=True, **SHORT)
    assert 0.05 < result.share_without_maximum < 0.95
    assert "no_maximum" in codes(result)
    assert_closed_form(result, ricker)


def test_covariates_are_at_their_means_or_where_the_user_puts_them():
    sst = np.resize([16.0, 18.0, 20.0, 17.0, 19.0], len(S))
    for next_year, alpha in (({}, 3.3), ({"sst": 20}, 3.3 * np.exp(0.6))):
        result = sample_curve(
            S,
            R * np.exp(0.3 * (sst - 18)),
            covariates={"sst": sst},
            config={"recruitment": "ricker", "alpha_terms": ["sst"]},
            next_year=next_year,
            same_unit=True,
            **SHORT,
        )
        assert_closed_form(result, ricker)
        smsy = result.reference_points["Smsy"]
        assert smsy["median"] == approx(ricker(alpha, 4.7e-4)[1], rel=0.1)


def table(heading="spawners,recruits", recruits=R):
    return heading + "\n" + "".join(f"{s:.6g},{r:.6g}\n" for s, r in zip(S, recruits, strict=True))


def run(cli, text, *flags, curve="ricker"):
    return cli("cushing", "-", "--recruitment", curve, *QUICK, *flags, stdin=text)


@pytest.mark.parametrize("heading", ["spawners,recruits", "SSB (t),recruits (tonnes)"])
def test_msy_waits_for_the_users_word(cli, heading):
    assumed = run(cli, table(heading), "--json").json["reference_points"]
    stated = run(cli, table(heading), "--json", "--same-unit").json["reference_points"]
    assert assumed == {name: stated[name] for name in ("Smsy", "escapement")}
    assert {"MSY", "harvest_rate"} < stated.keys()
    assert "If spawners and recruits are in one unit" in run(cli, table(heading)).out


def test_headings_in_two_units_give_no_smsy_unless_overruled(cli):
    text = table("SSB (t),recruits (thousands)")
    assert "There is no Smsy or MSY" in run(cli, text).out
    overruled = run(cli, text, "--same-unit", "--json").json
    assert "pair_units_differ" in codes(overruled) and "MSY" in overruled["reference_points"]


@pytest.mark.parametrize("flags, words", [([], "give no Smsy"), (["--same-unit"], "give no MSY")])
def test_a_stock_that_never_replaces_itself_has_none(cli, flags, words):
    done = run(cli, table(recruits=R / 100), *flags)
    assert done.status == 0 and words in done.out and "Smsy  " not in done.out


def test_smsy_beyond_the_data_is_warned_of(cli):
    result = run(cli, table(recruits=R * 100), "--json", curve="cushing").json
    assert result["reference_points"]["Smsy"]["median"] > S.max()
    assert "escapement_unseen" in codes(result)
    assert "do not pin Smsy down" in run(cli, table(recruits=R * 100), curve="cushing").out
    assert "do not pin Smsy down" not in run(cli, table()).out


def test_the_menu_takes_the_spanish_keyword(script):
    Path("pairs.csv").write_text(table())
    done = script("reclutamiento pairs.csv misma-unidad semilla=1", options=["--json"])
    assert "MSY" in done.json["steps"][-1]["reference_points"]
