from pathlib import Path

import numpy as np
import pandas as pd
import pexpect
import pytest
from pytest import approx

from tests.recruitment.test_spawner_recruit import R, S
from tests.support import PROGRAM, ROOT, codes
from tests.terminal import heed_ctrl_c

MACKEREL = (ROOT / "data" / "mackerel.csv").read_text()
QUICK = ["--chains", 32, "--warmup", 60, "--draws", 120, "--seed", 1]
PRESET = (ROOT / "data" / "presets" / "mackerel_normal.toml").read_text()


def test_a_users_file_needs_no_settings_and_exports_its_draws(cli):
    text = (
        MACKEREL.replace(",", ";")
        .replace(".", ",")
        .replace("year;catch;effort", "Año;Captura;Esfuerzo")
    )
    result = cli("cushing", "-", *QUICK, "--json", "--save-draws", "all.csv", stdin=text).json
    draws = pd.read_csv("all.csv")
    assert len(draws) == 32 * 120
    assert draws.q.mean() == approx(result["posterior"]["q"]["mean"])
    assert draws.X_2000.median() == approx(result["biomass"][-1]["median"])
    assert (draws.X_2000 > 1607).all()


def test_a_config_file_is_its_preset_and_flags_override(cli):
    Path("mine.toml").write_text(PRESET.replace('"mackerel"', '"mackerel.csv"'))
    one, other = (
        cli("cushing", *how, *QUICK, "--json").json for how in (["--config", "mine.toml"], [])
    )
    assert one == other
    flags = [
        "--prior",
        "beta=fixed(0.1)",
        "--prior",
        "q=lognormal:-8,1",
        "--next-year",
        "temp_lag2=24.5",
    ]
    cold = cli("cushing", "--preset", "mackerel_normal", *flags, *QUICK, "--json").json
    assert cold["fixed"] == {"beta": 0.1}
    assert cold["forecast"]["median"] > 1.5 * one["forecast"]["median"]


@pytest.mark.parametrize("language", [pytest.param("en", marks=pytest.mark.slow), "es"])
def test_the_priors_side_by_side(cli, language):
    done = cli("cushing", "anchovy", "--compare", *QUICK, "--lang", language)
    assert max(map(len, done.out.splitlines())) <= 80
    rows = [line.split() for line in done.out.splitlines() if line.startswith("q  ")]
    means = {row[1]: float(row[2]) for row in rows}
    assert means == approx(
        {"anchovy_jeffreys": 2.68e-4, "anchovy_zellner": 2.81e-4, "anchovy_normal": 2.96e-4},
        rel=0.02,
    )


def test_comparing_a_users_own_model_varies_the_prior_on_q(cli):
    few = ["--chains", 8, "--warmup", 20, "--draws", 20]
    result = cli("cushing", "-", "--compare", *few, "--json", stdin=MACKEREL).json
    assert [run["name"] for run in result["comparison"]] == ["default", "jeffreys", "zellner"]


@pytest.mark.parametrize(
    "priors, cause",
    [
        ("h_w=jeffreys", "as one noise vanishes"),
        ("h_v=gamma(1,0)", "as one noise vanishes"),
        ("q=jeffreys a0=uniform", "intercept compensates"),
        ("q=uniform", "levels off as q grows"),
        ("a0=zellner", "grows exponentially"),
        ("a0=zellner_invariant", "grows exponentially"),
        ("X0=uniform", "upper bound"),
        ("X0=uniform(0,100)", "no biomass above the first catch"),
        ("q=cauchy(1)", "prior of q: 'cauchy' is not a choice"),
        ("q=normal(1)", "needs 'sd'"),
        ("q=normal(1,-1)", "sd must be greater than zero"),
        ("q=uniform(2,1)", "No possible value"),
        ("r=normal(1,1)", "no parameter 'r'"),
        ("q", "NAME=FAMILY"),
    ],
)
def test_bad_priors_are_refused_with_the_reason(cli, priors, cause):
    done = cli("cushing", "mackerel", *(f"--prior={prior}" for prior in priors.split()))
    assert (done.status, cause in done.said) == (2, True), done.said


@pytest.mark.parametrize(
    "old, new, cause",
    [
        ("5381,4754", "0,4754", "row 6, column catch: The catch of 1977 is zero or missing"),
        ("5381,4754", "5381,", "row 6, column effort: The effort of 1977 is zero or missing"),
        ("5381,4754", "5381,0", "row 6, column effort"),
        ("25.83", "NA", "row 6, column temp_lag2: The value is missing"),
        ("temp_lag2", "sst", "no column 'temp_lag2'"),
    ],
)
def test_bad_data_are_named(cli, old, new, cause):
    done = cli("cushing", "-", "--alpha-covariates", "temp_lag2", stdin=MACKEREL.replace(old, new))
    assert (done.status, cause in done.said) == (2, True), done.said


@pytest.mark.parametrize(
    "old, new, cause",
    [
        ("scaled = false", "scaled = no", "line 5: This is not valid TOML"),
        ("scaled = false", 'scaled = "no"', "true, false"),
        ("scaled", "escaled", "'escaled' is not a choice"),
        ('"cushing"', '"richer"', "cushing, ricker"),
        ('"cushing"', "[1]", "cushing, ricker"),
        ("sd = 5", "sdev = 5", "prior of alpha0: The family normal has no 'sdev'"),
        ("sd = 5", 'sd = "x"', "finite number"),
        ("\nbeta = {", "\n# {", "prior of beta: None is given"),
        ("\nbeta = {", "\nbeta = 3 # {", "must be a table"),
        ('{ beta = "1" }', '{ q = "1" }', "name q is taken"),
        ('{ beta = "1" }', "3", "must be a table"),
        ('data = "mackerel"', "", "No data are named"),
    ],
)
def test_mistakes_in_a_config_are_named(cli, old, new, cause):
    Path("mine.toml").write_text(PRESET.replace(old, new))
    done = cli("cushing", "--config", "mine.toml")
    assert (done.status, "mine.toml" in done.err, cause in done.said) == (2, True, True), done.said


def test_a_progress_bar_appears_and_ctrl_c_stops_cleanly(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    arguments = [*PROGRAM[1:], "cushing", "--draws", "15000", "--out", "out"]
    child = pexpect.spawn(
        PROGRAM[0], arguments, encoding="utf-8", timeout=60, preexec_fn=heed_ctrl_c
    )
    child.expect("Sampling")
    child.sendintr()
    child.expect(pexpect.EOF)
    child.close()
    assert (child.exitstatus, "Traceback" in child.before, Path("out").exists()) == (
        130,
        False,
        False,
    )


PAIRS = "Año;Reproductores (t);Reclutas (miles)\n" + "".join(
    f"{1990 + i};{s:.0f};{r:.0f}\n" for i, (s, r) in enumerate(zip(S, R, strict=True))
)


def test_curves_are_ranked_on_spawners_and_recruits(cli):
    flags = ["--recruitment", "cushing,ricker,beverton-holt", "--seed", 1, "--json"]
    result = cli("cushing", "-", *flags, stdin=PAIRS).json
    assert [row["name"] for row in result["comparison"]] == ["ricker", "beverton_holt", "cushing"]
    slope, intercept = np.polyfit(S, np.log(R / S), 1)
    medians = {name: summary["median"] for name, summary in result["own_units"].items()}
    assert medians == approx({"alpha": np.exp(intercept), "beta": -slope}, rel=0.03)
    assert "reference_points" not in result  # tonnes against thousands


def test_pairs_need_no_years_and_a_bad_one_is_located(cli):
    text = "SSB,recruits\n" + "".join(f"{s:.0f},{r:.0f}\n" for s, r in zip(S, R, strict=True))
    result = cli("cushing", "-", "--recruit-age", 3, "--seed", 1, "--json", stdin=text).json
    assert "note_unpaired" in codes(result)
    done = cli("cushing", "-", stdin=text + "500,0\n")
    assert done.status == 2 and "row 27" in done.said and "recruits" in done.said


def test_catch_and_one_index_give_what_their_effort_gives(cli):
    table = pd.read_csv(ROOT / "data" / "mackerel.csv")
    indexed = table.assign(cpue=table.catch / table.effort).drop(columns="effort")
    flags = ["--alpha-covariates", "temp_lag2", "--seed", 1, "--json"]
    one, other = (
        cli("cushing", "-", *flags, stdin=frame.to_csv(index=False)).json
        for frame in (table, indexed)
    )
    assert "note_effort_derived" in codes(other)
    for name, point in one["reference_points"].items():
        assert other["reference_points"][name]["median"] == approx(point["median"], rel=0.1)
    assert "escapement_unseen" in codes(one)
    assert one["effects"][0]["ratio"]["q95"] < 1


def test_curves_are_not_ranked_on_catch(cli):
    done = cli("cushing", "mackerel", "--recruitment", "cushing,ricker")
    assert done.status == 2 and "one curve at a time" in done.said
