import re
from pathlib import Path

import numpy as np
import pytest

import biomasa
from biomasa.commands.exploration import Exploration
from biomasa.messages import InputError
from biomasa.options.amounts import AmountReader
from biomasa.production.least_squares.problem import make_problem
from biomasa.production.least_squares.settings import resolve_fit_settings
from biomasa.production.least_squares.trials import first_trial
from tests.explorer import DOWN, ESCAPE, LEFT, RIGHT, SHIFT_RIGHT, UP, press
from tests.support import ode_path

START = {"B0": 200.0, "K": 200.0, "MSY": 150.0, "q": 0.05}
TYPED_START = "B0=200,K=200,MSY=150,q=0.05"


def exploration_of(data, start=START, **choices):
    problem = make_problem(data, resolve_fit_settings(data, **choices))
    return Exploration(problem, first_trial(problem, start), AmountReader("en"))


def test_each_row_of_vary_has_the_sum_of_squares_of_the_differential_equation(cli, tuna):
    rows = cli("vary", "tuna", "K=100,200,400", "--start", TYPED_START, "--json").json["rows"]
    for K, row in zip((100, 200, 400), rows, strict=True):
        assert row["parameters"] == {**START, "K": K, "n": 2}
        catch, _ = ode_path(**row["parameters"], effort=tuna.effort)
        assert row["objective"] == pytest.approx(np.sum((tuna.catch - catch) ** 2), rel=1e-8)


@pytest.mark.parametrize("model, divisor", [("schaefer", 4), ("fox", np.e)])
def test_r_stands_in_for_msy(cli, model, divisor):
    rows = cli("vary", "tuna", "K=100,400", "r=2", "--model", model, "--json").json["rows"]
    assert [row["MSY"] for row in rows] == pytest.approx([200 / divisor, 800 / divisor])


@pytest.mark.parametrize("data", ["tuna", "surveys"])
def test_a_collapse_is_named(cli, data):
    done = cli(
        "vary", data, "K=200", "r=0.01,0.02", "--start", "q=0.05" if data == "tuna" else "B0=9"
    )
    assert done.status == 0
    assert "With r=0.01 the stock collapses in" in done.said


@pytest.mark.parametrize(
    "items, reason",
    [
        ([], "Give a parameter"),
        (["K=100,200", "q=0.1,0.2"], "Only one parameter"),
        (["K=1,2,3,4,5,6,7,8,9"], "at most 8"),
        (["n=1,2", "--model", "fox"], "n cannot move"),
        (["Z=1,2"], "no parameter 'Z'"),
        (["MSY=100,200", "r=1"], "not both"),
        (["K=-5,100"], "K"),
    ],
)
def test_vary_refuses(cli, items, reason):
    done = cli("vary", "tuna", *items)
    assert done.status == 2
    assert reason in done.said


def test_vary_changes_nothing_in_the_menu_and_replays(cli, script):
    lines = ["cargar atún", f"parametros {TYPED_START}", "variar r=0,5; 2,5", "guardar s.txt"]
    first = script(*lines, "estimar", options=["--lang", "es"])
    assert re.search(r"0 +- +44438.3", first.out)
    assert "r=2.5 fits best" in cli("run", "s.txt").said


def test_without_a_terminal_explore_points_to_vary(cli, script):
    done = cli("explore", "tuna")
    assert done.status == 2
    assert "biomasa vary tuna" in done.said
    done = script("load tuna", "explore", "fit")
    assert done.status == 0
    assert "use vary" in done.said


def test_the_steps_are_those_of_option_5(tuna):
    exploration = exploration_of(tuna)
    for iteration in biomasa.fit(tuna, start=START).iterations[1:4]:
        exploration.take_step()
        assert exploration.present.parameters == pytest.approx(iteration.parameters)


def test_the_best_fit_is_shown_and_not_taken(tuna):
    exploration = exploration_of(tuna)
    exploration.toggle_best_fit()
    assert exploration.best_fit.objective == pytest.approx(biomasa.fit(tuna).objective)
    assert exploration.lowest_objective == exploration.present.objective > 44_000


def test_fixed_values_hold(tuna):
    exploration = exploration_of(tuna, fix={"B0/K": 1, "MSY": 180})
    assert exploration.names == ["K", "q"]
    exploration.multiply(2)
    assert exploration.present.parameters == pytest.approx(
        {**START, "B0": 400, "K": 400, "MSY": 180, "n": 2}
    )
    with pytest.raises(InputError):
        exploration.swap_msy_and_r()


@pytest.mark.parametrize("name", ["tuna", "surveys"])
@pytest.mark.parametrize("digits", ["1e-90", "1e90"])
def test_absurd_values_are_drawn(name, digits):
    from biomasa.arrays import numerics
    from biomasa.render.text_chart import draw

    for position in range(5):
        exploration = exploration_of(biomasa.load(name), {}, model="general")
        exploration.choose(position)
        exploration.digits = digits
        with numerics():
            exploration.enter_digits()
            for _ in range(4):
                exploration.next_chart(1)
                assert draw(exploration.chart(), str, 60, unicode=True, colour=False)
            exploration.take_step()


def test_a_fit_by_eye_in_spanish_is_handed_to_option_5_and_saved_as_set(terminal):
    menu = terminal("tuna", "--lang", "es")
    menu.pages(f"parametros {TYPED_START}\r")
    screen = press(menu, "explorar\r", until="Esc salir")
    assert "Suma de cuadrados 44438.3 Su mejor marca 44438.3 RMS 150" in screen
    press(menu, DOWN + RIGHT, until="> K 210")
    press(menu, LEFT + SHIFT_RIGHT, until="> K 201")
    press(menu, "0\r", until="K debe")
    press(menu, "200\rr1\r", until="colapsa en 1954")
    press(menu, "\t", until="Evolución de la biomasa")
    press(menu, "\t", until="Captura de equilibrio")
    screen = press(menu, "3,8\r", until="Suma de cuadrados 19664.5 Su mejor marca 19664.5 RMS 190")
    assert "Antes" in screen
    press(menu, "m", until="El mejor ajuste llega a 17410.5")
    press(menu, "\r", until="Parámetros actuales")
    press(menu, "guardar ojo.txt\r", until="biomasa> guardar ojo.txt")
    press(menu, "5\r", until="[1] >")
    press(menu, "1\r", until="0 - 19664.5 200.000 200.000 190.000")
    saved = Path("ojo.txt").read_text(encoding="utf-8")
    assert "explor" not in saved
    assert re.search(r"^set B0=200.0 K=200.0 MSY=(190.0|189.9999)\d* q=0.05 n=2.0$", saved, re.M)


def test_escape_changes_nothing(terminal):
    menu = terminal("tuna")
    menu.waits()
    press(menu, "explore\r", until="Sum of squares 29716.6")
    press(menu, UP + "g", until="One Gauss-Newton step: from 29716.6")
    press(menu, ESCAPE, until="Nothing has changed")
    press(menu, "simulate\r", until="no parameters")


def test_the_command_redraws_when_resized_and_gives_the_values(terminal):
    program = terminal("explore", "surveys")
    press(program, "", until="Esc leave")
    program.screen.resize(30, 120)
    program.child.setwinsize(30, 120)
    press(program, "", until="─" * 85)
    program.child.send("\r")
    program.sees("--start")
    assert program.ends() == 0
