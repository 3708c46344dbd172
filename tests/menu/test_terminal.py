"""The menu through a real pseudo-terminal."""

from pathlib import Path

import pytest


def test_wrong_answers_help_and_ctrl_c_keep_the_state(terminal):
    menu = terminal("tuna")
    menu.sees("OPTIONS")
    menu.types("fit\r", then="MSY is 187")
    menu.types("1\r", then="Which model?")
    menu.types("ricker\r", then="is not a model")
    menu.types("?\r", then="Begin with Schaefer")
    menu.types("\x03", then="Cancelled")
    menu.types("load nowhere.csv\r", then="no file")
    menu.types("tset\r", then="Did you mean")
    menu.types("test MSY=186.764\r", then="not rejected")
    menu.types("\x04")
    assert menu.ends() == 0


def test_ctrl_c_stops_a_long_step(terminal):
    menu = terminal("halibut")
    menu.types("model general\r", then="general model")
    menu.types("search 1000000\r", then="Searching")
    menu.child.sendintr()
    menu.sees("Cancelled")
    menu.types("undo\r", then="Undone: model general")
    menu.types("7\r")
    assert menu.ends() == 0


def test_a_result_at_a_terminal_points_to_its_details(terminal):
    fit = terminal("fit", "tuna")
    fit.sees("--details shows more")
    assert fit.ends() == 0


def test_completion_and_history(terminal):
    menu = terminal("tuna")
    menu.types("approx\t", then="imate")
    menu.child.send("\r")
    menu.sees("2101.5")
    assert "biomasa>" in menu.waits()
    menu.child.send("\x1b[A")
    menu.sees("approximate")


def test_a_pasted_block_is_offered_for_saving_in_spanish(terminal):
    menu = terminal("--lang", "es")
    menu.types("3\r", then="Unidad")
    menu.types("\r", then="Primer")
    menu.types("\x1b[200~2001\r1,5\t2\r3,5\t4\r5\t6\x1b[201~\r", then="2001-2003")
    for _ in range(3):
        menu.types("\r")
    menu.types("fin\r", then="no están guardados")
    menu.types("s\r")
    menu.types("\r", then="data.csv")
    assert menu.ends() == 0
    assert Path("data.csv").read_text().splitlines()[1:] == [
        "2001,1.5,2.0",
        "2002,3.5,4.0",
        "2003,5.0,6.0",
    ]


def type_two_of_five_pairs(menu):
    for answer in ("5", "5", "2001", "1 2", "3 4"):
        menu.types(f"{answer}\r")


def saved_rows(name="data.csv"):
    return Path(name).read_text().splitlines()[1:]


def test_ctrl_c_keeps_the_rows_typed_and_ctrl_c_at_the_offer_stays(terminal):
    menu = terminal()
    type_two_of_five_pairs(menu)
    menu.types("\x03", then="data 2003 CATCH EFFORT")
    menu.types("data 2003 5 6\r", then="Added 2003")
    menu.types("\x04", then="not saved")
    menu.types("\x03", then="Cancelled")
    menu.types("quit\r", then="not saved")
    menu.types("1\r")
    menu.types("\r")
    assert menu.ends() == 0
    assert saved_rows() == ["2001,1.0,2.0", "2002,3.0,4.0", "2003,5.0,6.0"]


@pytest.mark.parametrize(
    "keys", [["\x04"], *(["\x03", f"{line}\r"] for line in ("load tuna", "data new", "undo"))]
)
def test_typed_rows_are_offered_for_saving_before_they_are_discarded(terminal, keys):
    Path("data.csv").write_text("mine")
    menu = terminal()
    type_two_of_five_pairs(menu)
    for key in keys:
        menu.types(key)
    menu.sees("not saved")
    menu.types("\r")
    menu.types("\r", then="Wrote data-2.csv")
    assert saved_rows("data-2.csv") == ["2001,1.0,2.0", "2002,3.0,4.0"]


def test_an_assessment_shows_progress_and_stops_cleanly_on_ctrl_c(terminal):
    run = terminal("assess", "surveys", "--draws", "400000", "--out", "out")
    run.sees("Sampling")
    run.child.sendintr()
    assert (run.ends(), Path("out").exists()) == (130, False)
