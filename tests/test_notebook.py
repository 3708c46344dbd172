"""`biomasa.report`, and the repr of every result."""

import pickle
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure

import biomasa
from biomasa import allocation, management, recruitment, regulator
from tests.support import linear_series

Y, U = linear_series(np.random.default_rng(1), 60)
FEW = {"chains": 8, "warmup": 20, "draws": 20, "seed": 1}
DRAWS = management.Draws([400.0, 600.0], [1000.0] * 2, [100.0] * 2, [2.0] * 2)


def resampled(fit):
    return biomasa.bootstrap(fit, 30, seed=1)


RESULTS = {
    "series": lambda fit: fit.data,
    "fit": lambda fit: fit,
    "simulation": lambda fit: biomasa.simulate(fit.data, fit.parameters),
    "hindcast": lambda fit: biomasa.hindcast(fit, 1),
    "test": lambda fit: biomasa.wald_test(fit, "n=2"),
    "advice": lambda fit: management.advise(fit, bootstrap=resampled(fit)),
    "advice from draws": lambda fit: management.advise(DRAWS),
    "advice from an index": lambda fit: management.advise(fit.data, "rb"),
    "evaluation": lambda fit: management.evaluate(DRAWS, ["ices"], simulations=5, years=3),
    "regulation": regulator.regulate,
    "loop": lambda fit: regulator.closed_loop(seed=1),
    "delay": lambda fit: regulator.delay_response(),
    "filter": lambda fit: regulator.kalman_filter(Y, U),
    "identification": lambda fit: regulator.identify(Y, U),
    "noise": lambda fit: regulator.estimate_noise(Y, U),
    "errors": lambda fit: regulator.filter_errors(),
    "allocation": lambda fit: allocation.allocate([900, 500], [0.01, 0.02], [2, 3], price=8),
    "posterior": lambda fit: recruitment.sample_posterior(fit.data.catch, fit.data.effort, **FEW),
    "curve": lambda fit: recruitment.sample_curve(fit.data.catch, fit.data.effort, **FEW),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_has_a_short_repr_and_tables_that_pandas_takes(name, general):
    result = pickle.loads(pickle.dumps(RESULTS[name](general)))
    assert len(repr(result)) < 400
    assert repr(result).startswith(type(result).__name__)
    shown = biomasa.report(result, lang="es")
    assert shown.tables
    assert all(len(pd.DataFrame(table)) for table in shown.tables.values())
    assert repr(shown).splitlines()[0][:20] in str(shown)


def test_a_report_takes_analyses_and_gives_the_commands_tables(cli, general):
    spread = resampled(general)
    paths = biomasa.project(general, 3, catches=[150], bootstrap=spread)
    assert max(len(repr(result)) for result in (spread, *paths)) < 400
    shown = biomasa.report(general, spread, paths)
    line = "fit tuna --model general --bootstrap 30 --seed 1 --project 3 --catches 150"
    cli(*line.split(), "--out", "out", "--figures", "none")
    for name in ("series", "projection", "catch_options", "kobe_p_both", "data"):
        ours, theirs = pd.DataFrame(shown.tables[name]), pd.read_csv(f"out/fit_{name}.csv")
        pd.testing.assert_frame_equal(
            *(table.select_dtypes("number").dropna(axis=1) for table in (ours, theirs)),
            check_dtype=False,
        )
    assert isinstance(shown.figures["summary"], Figure)
    assert len(shown.figures["summary"].axes) == 4
    assert shown.figures["kobe"]._repr_png_().startswith(b"\x89PNG")


def test_a_report_shows_and_saves_itself_but_keeps_a_strangers_file(general):
    shown = biomasa.report(biomasa.wald_test(general, "n=2"))
    assert shown._repr_html_().startswith('<div class="biomasa"')
    for name in ("a.html", "a.html", "a.xlsx"):
        shown.save(name)
    assert "not rejected" in Path("a.html").read_text(encoding="utf-8")
    assert "tests" in openpyxl.load_workbook("a.xlsx").sheetnames
    Path("mine.html").write_text("mine")
    with pytest.raises(biomasa.InputError):
        shown.save("mine.html")
    assert Path("mine.html").read_text() == "mine"


def test_what_cannot_be_reported_is_said(general):
    for arguments, code in [
        ((resampled(general),), "report_needs_estimate"),
        (("tuna",), "cannot_report"),
        ((general, general), "cannot_report_with"),
    ]:
        with pytest.raises(biomasa.InputError) as caught:
            biomasa.report(*arguments)
        assert caught.value.code == code
