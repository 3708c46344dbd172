"""A command's answer is on a screen of 24 lines when the command ends."""

import pytest


def last_screen(program):
    assert program.ends() == 0
    return " ".join(" ".join(program.screen.display).split())


@pytest.mark.parametrize(
    "line, answer",
    [
        ("fit halibut", "MSY is 32.3"),
        ("fit tuna --details --lang es --workbook tuna.xlsx", "El RMS es de 187"),
        ("ifd areas", "Open access draws 976.83"),
        ("run lab5 --workbook lab.xlsx", "14515.5"),
    ],
)
def test_on_the_command_line(terminal, line, answer):
    assert answer in last_screen(terminal(*line.split()))


def test_it_is_not_repeated_in_a_pipe_or_while_it_is_in_view(cli, terminal):
    assert cli("fit", "halibut").out.count("MSY is 32.3") == 1
    assert last_screen(terminal("examples", "--copy", "class")).count("class") == 1


def test_the_list_of_options_does_not_push_a_first_result_away(terminal):
    assert "MSY is 32.3" in terminal().pages("fit halibut\r")[-1]
