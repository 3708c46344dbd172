"""`play`, `fish` and `reveal`, as a student meets them."""

import json
import re
import zipfile
from pathlib import Path

import pytest

from biomasa.management.game import new_game
from biomasa.production.stock_kinds import KINDS
from tests.support import strict_json


def played(cli, *lines, options=("--seed", 1)):
    outcome = cli("play", "--json", *options, stdin="\n".join(lines))
    assert outcome.status == 0, outcome.err
    return strict_json(outcome.out)


def test_the_debrief_has_the_truth_the_scores_and_what_the_fits_said(cli):
    result = played(cli, "fit", "fish 70 years=5", "assess", "advise", "fish 90 years=99")
    assert result["truth"]["kind"] in KINDS
    assert [row["year"] for row in result["series"]] == list(range(2001, 2041))
    assert [row["catch"] for row in result["series"][20:]] == pytest.approx([70] * 5 + [90] * 15)
    believed = [row["year"] for row in result["series"] if row["estimated_biomass"] is not None]
    assert believed == [2020, 2025]
    rules = [rival["rule"] for rival in result["rivals"]]
    assert rules == ["last-catch", "2-over-3", "ices", "regulator"]
    assert 50 < result["score"] < 110
    assert result["years_below_limit"] == sum(row["B_Bmsy"] < 0.3 for row in result["series"][20:])


def test_until_reveal_nothing_gives_the_truth_away(cli, blank_figures):
    lines = ["fish 70 years=3", "data", "inspect", "fit", "export r.json", "export r.csv"]
    lines += ["export r.xlsx", "export out", "report r.html", "save game.txt"]
    screen = cli("play", "--seed", 1, stdin="\n".join(lines))
    assert screen.status == 0, screen.err
    result = played(cli, *lines[:4], options=("--seed", 1, "--out", "last"))
    texts = [screen.out, screen.err, json.dumps(result)]
    for path in Path().rglob("*.*"):
        if path.suffix == ".xlsx":
            with zipfile.ZipFile(path) as book:
                texts += [book.read(name).decode() for name in book.namelist()]
        else:
            texts.append(path.read_text(encoding="utf-8"))
    everything = " ".join(texts)

    fishery = new_game(1).fished([70], 3).fishery
    stock = fishery.stock
    secrets = [stock.K, stock.r, stock.q, stock.MSY, stock.Bmsy, stock.Emsy, *fishery.biomass]
    shown = {f"{float(number):.5e}" for number in re.findall(r"\d+\.\d+", everything)}
    assert f"{stock.catch[-1]:.5e}" in shown
    assert not shown & {f"{secret:.5e}" for secret in secrets}
    assert stock.kind not in everything
    assert "truth" not in result and "score" not in result


@pytest.mark.parametrize(
    "lines", [["fish 70"], ["fish 70", "fit", "undo"], ["reveal"], ["fish 70", "play", "undo"]]
)
def test_undo_never_takes_back_a_year_or_the_truth(script, lines):
    outcome = script("play seed=1", *lines, "undo")
    assert outcome.status == 2
    assert f"line {len(lines) + 2}: A year that has been fished" in outcome.err


def test_edited_or_other_data_do_not_change_the_game(cli):
    plain = played(cli, "fish 70 years=2", "reveal")
    edited = played(cli, "data 2020 1 1", "fish 70", "load tuna", "fit", "fish 70", "reveal")
    assert edited["series"] == plain["series"]


@pytest.mark.parametrize(
    "lines, complaint",
    [
        (["fish 5"], "No game has begun"),
        (["reveal"], "No game has begun"),
        (["play seed=1", "fish"], "fish 63 sets the quota for 2021"),
        (["play", "fish -5"], "catch"),
        (["play", "fish 1e300"], "at most"),
        (["play", "fish 5 years=0"], "years"),
        (["play teams=A,B,C", "fish 5,6"], "one number for each team"),
        (["play teams=A,A"], "different names"),
        (["play stock=huge"], "depleted"),
        (["play years=1", "fish 5", "fish 5"], "The game is over"),
    ],
)
def test_refusals(script, lines, complaint):
    outcome = script(*lines)
    assert outcome.status == 2
    assert complaint in " ".join(outcome.err.split())


@pytest.mark.parametrize("control", ["catch", "effort"])
def test_a_collapse_and_a_closure_are_played_out(cli, control):
    lines = ["fish 0", "fit", "fish 100000 years=17", "fish 0 years=2"]
    result = played(cli, *lines, options=("--seed", 1, "--control", control))
    assert result["years_below_limit"] == 19
    assert result["score"] < 10


def test_a_game_of_teams_is_saved_and_replayed(cli):
    lines = ["pescar 10,12,8", "pescar 1,1250 0 30 años=3", "revelar", "guardar g.txt"]
    result = played(cli, *lines, options=("--teams", "Los Atunes,B,C", "--lang", "es"))
    assert [team["effort"] for team in result["teams"]] == pytest.approx([13.375, 12, 98])
    assert [row["regime"] for row in result["regimes"]] == ["class", "sole_owner", "open_access"]
    again = strict_json(cli("run", "g.txt", "--json", "--lang", "es").out)
    assert (again["teams"], again["score"]) == (result["teams"], result["score"])


def test_both_labs_are_the_same_game(cli):
    english, spanish = (
        strict_json(cli("run", name, "--json").out) for name in ("lab9", "practica9")
    )
    assert english["series"] == spanish["series"]


def test_a_whole_game_at_a_terminal_in_spanish_is_replayed_to_the_same_score(terminal, cli):
    menu = terminal("--lang", "es")
    opening = menu.pages("jugar semilla=7 años=10\r")
    assert len(opening) == 1 and "Una población que no puede ver" in opening[0]
    menu.pages("estimar\r")
    assert "Año 4 de 10" in menu.pages("pescar 80,5 años=4\r")[-1]
    assert "No se puede deshacer" in menu.pages("deshacer\r")[-1]
    menu.pages("estimar\r")
    screens = menu.pages("pescar 95 años=6\r")
    assert "sus ajustes" in " ".join(screens)
    score = re.search(r"Puntuación: (-?\d+)", screens[-1])[1]
    menu.pages("guardar partida.txt\r")
    menu.types("fin\r")
    assert menu.ends() == 0
    assert f"{strict_json(cli('run', 'partida.txt', '--json').out)['score']:.0f}" == score
