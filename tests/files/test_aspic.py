from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import biomasa
from tests.reading.test_properties import mutated
from tests.support import codes

HALIBUT = biomasa.load("halibut")
ROWS = "".join(
    f"{y} {e} {c}\n" for y, e, c in zip(HALIBUT.year, HALIBUT.effort, HALIBUT.catch, strict=True)
)
VERSION_5 = f"""BOT ## mode
'Pacific halibut'
GENFIT  EFT SSE 20 80 50 8
102
25 80
0 1000
1d-8
3d-8 8
1d-4 24
8d0
0
1
1d0
0.5 ## B1/K
30
300
1d-2
0, 3*1
10 90
100 5000
1
48
"Fleet"
CE
{ROWS}Notes after the last block.
"""
VERSION_7 = f"""ASPIC-V7
# a comment
"Pacific halibut"
FIT 102 100 95
LOGISTIC EFT LAV
48 1
0 1000
1e-8 3e-8 1e-4
8 6 24
1234
B1K 0.8 1 0.1 5 penalty 2
MSY 30 1 1 100
Fmsy 0.3 0 0.01 2
q 0.01 1 1 1e-4 1
DATA
"Fleet"
CE
{ROWS}"""


def test_version_5_is_the_same_fit_as_flags_and_flags_override(cli):
    Path("a.inp").write_text(VERSION_5)
    result = cli("fit", "a.inp", "--json").json
    same = biomasa.fit(HALIBUT, model="general", errors="lognormal", fix={"B0/K": 0.5})
    assert result["parameters"] == approx(same.parameters, rel=1e-5)
    assert (result["bootstrap"]["replicates"], result["bootstrap"]["level"]) == (25, 0.8)
    low, high = result["settings"]["bounds"]["n"]
    assert (low ** (1 / (1 - low)), high ** (1 / (1 - high))) == approx((0.2, 0.8))
    result = cli(
        "fit", "a.inp", "--bootstrap", 0, "--model", "fox", "--fix", "B0=150", "--json"
    ).json
    assert ("bootstrap" in result, result["parameters"]["B0"], result["parameters"]["n"]) == (
        False,
        150,
        1,
    )


def test_version_7():
    Path("a.a7inp").write_text(VERSION_7)
    same = biomasa.fit(HALIBUT, errors="lognormal", objective="lav", fix={"Fmsy": 0.3}, penalty=2)
    assert biomasa.fit(biomasa.load("a.a7inp")).objective == approx(same.objective)


def test_yearly_weights():
    weighted = "".join(f"{row} {int(i >= 10)}\n" for i, row in enumerate(ROWS.splitlines()))
    Path("a.inp").write_text(VERSION_5.replace(ROWS, weighted).replace("SSE", "WTDSSE"))
    data = biomasa.load("a.inp")
    gaps = replace(data, catch=np.where(data.year < 1920, np.nan, data.catch), indices={})
    assert biomasa.fit(data).objective == approx(biomasa.fit(gaps).objective)


@pytest.mark.parametrize(
    "old, new, cause",
    [
        ("BOT", "IRF", "line 1: ASPIC's IRF is not supported"),
        ("SSE", "MAP", "line 3: ASPIC's MAP is not supported"),
        ("\n48\n", "\n47.5\n", "line 22"),
        ("Notes after the last block.\n", "", ""),
        ("1957 30.2 31.3\nNotes after the last block.\n", "", "ends too soon"),
        ("1912 34.0", "1913 34.0", "line 27: The year is 1913, where 1912"),
        ("1912 34.0", "1912", "line 27: The line needs 3 values"),
        ("\nCE\n", "\nXX\n", "line 24: 'XX' is not a choice"),
        ("1912 34.0", "1912 -1", "row 27, column 2: The effort of 1912 is missing"),
    ],
)
def test_mistakes_and_unsupported_settings_are_named(cli, old, new, cause):
    Path("a.inp").write_text(VERSION_5.replace(old, new))
    done = cli("fit", "a.inp", "--bootstrap", 0)
    assert (done.status, cause in done.said) == (2 if cause else 0, True), done.said


def test_decimal_commas_and_priors_are_refused_and_unread_rows_named(cli):
    Path("a.inp").write_text(VERSION_5.replace(ROWS, ROWS.replace(".", ",")))
    assert "seems to have a decimal comma" in cli("fit", "a.inp").said
    Path("a.a7inp").write_text(VERSION_7.replace("penalty", "prior normal 1"))
    assert "priors are not supported" in cli("fit", "a.a7inp").said
    Path("a.inp").write_text(VERSION_5.replace(ROWS, ROWS.rstrip() + "\n1958 30 31\n"))
    data = biomasa.load("a.inp")
    assert (len(data), data.warnings[-1].code) == (48, "aspic_rows_unread")


def test_any_bytes_in_an_aspic_file():
    rng = np.random.default_rng(0)
    for text in [VERSION_5, VERSION_7] * 300:
        Path("a").write_bytes(mutated(rng, text[:400].encode()) + text[400:].encode())
        try:
            assert len(biomasa.load("a")) > 0
        except biomasa.InputError as error:
            assert str(error)


# ASPIC 5.49's objective with the agreement that its integration allows, then B0/K, MSY and K.
# For the two tuna files ASPIC stops short, and these are the lower minima.
ANSWERS = {
    "hake_logistic_eft.inp": (0.209318946, 1e-8, 1.979, 255.3, 2602),
    "hake_fox_eft.inp": (0.247470, 1e-3, 1.621, 267.6, 2646),
    "hake_genfit_eft.inp": (0.198440, 1e-3, 2.398, 258.1, 2629),
    "albacore_logistic_yld.inp": (0.246019, 1e-4, 1.318, 20.22, 222.4),
    "albacore_by_spict.a7inp": (0.246019, 1e-4, 1.318, 20.22, 222.4),
    "albacore_logistic_yld_penalty.inp": (0.272173, 1e-4, 1.099, 19.85, 230.2),
    "swon.inp": (6.72126, 1e-4, 0.85, 13.6635, 130.129),
    "albn.inp": (13.857929, 1e-4, 0.95, 39070, 658462),
    "ghalibut_run2_weights411.inp": (3.013240, 1e-4, 1.006, 32.07, 279.9),
    "ghalibut_run2_solutionB.inp": (3.7126, 1e-4, 1.006, 32.44, 272.8),
    "pttuna_logistic_eft.inp": (0.806425, 1e-6, 0.973, 185411, 153583),
    "pttuna_genfit_eft.inp": (0.803865, 1e-6, 0.924, 183902, 159486),
}


@pytest.mark.parametrize("name", ANSWERS)
def test_aspics_answers(outside, name):
    objective, agreement, *parameters = ANSWERS[name]
    result = biomasa.fit(biomasa.load(outside / "aspic" / name))
    B0, K, MSY = (result.parameters[key] for key in ("B0", "K", "MSY"))
    assert (result.status, result.objective) == ("converged", approx(objective, rel=agreement))
    assert approx(parameters, rel=0.005) == [B0 / K, MSY, K]
    if "solutionB" in name:
        (other,) = result.other_minima
        assert (other.objective, other.parameters["MSY"]) == approx((4.1086, 51.73), rel=1e-4)
        assert "opposite stock status" in str(
            result.warnings[codes(result).index("multiple_minima")]
        )
    if name == "hake_genfit_eft.inp":
        assert result.reference_points["Bmsy"] / K == approx(0.5619, rel=0.005)


def test_albacores_status_and_bootstrap(outside, cli):
    result = cli(
        "fit",
        outside / "aspic" / "albacore_boot100.inp",
        "--bootstrap",
        1000,
        "--seed",
        1,
        "--json",
    ).json
    assert result["stock_status"] == approx({"B_Bmsy": 0.680, "F_Fmsy": 1.764}, rel=0.005)
    assert result["bootstrap"]["intervals"]["MSY"] == approx([16.9, 21.7], rel=0.05)


def test_every_outside_table_gives_an_estimate_or_says_why_not(outside, cli):
    for path in sorted(outside.glob("*.csv")):
        done = cli("fit", path)
        assert "MSY is" in done.out, done.err
        assert done.status == 0 or (done.status == 3 and "Do not rely" in done.out), path.name
