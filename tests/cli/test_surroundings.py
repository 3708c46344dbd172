"""Other programs' settings and damaged installations cannot crash a run."""

import html
import importlib.util
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from biomasa.commands.output import command_line
from biomasa.options.workers import workers
from tests.support import ROOT, process

DELAY = ["kalman", "delay", "--out"]
HOSTILE_STYLE = b"text.usetex: True\nfont.family: none such\nsavefig.bbox: tight\nbad key: 1\n"


@pytest.mark.parametrize("settings", [HOSTILE_STYLE, b"# caf\xe9\n"])
def test_figures_are_the_same_under_any_backend_and_matplotlibrc(cli, settings):
    cli(*DELAY, "usual")
    Path("matplotlibrc").write_bytes(settings)
    environment = {**os.environ, "MPLBACKEND": "inline", "MATPLOTLIBRC": "matplotlibrc"}
    done = process(*DELAY, "other", env=environment)
    assert (done.returncode, done.stderr.count("\n")) == (0, 1), done.stderr
    name = "kalman_delay_response.png"
    assert Path("other", name).read_bytes() == Path("usual", name).read_bytes()


def test_a_plotext_without_its_compiled_part_costs_only_the_chart():
    home = Path(importlib.util.find_spec("plotext").origin).parent
    shutil.copytree(home, "site/plotext", ignore=shutil.ignore_patterns("*.so", "*.dll"))
    done = process("kalman", "delay", env={**os.environ, "PYTHONPATH": "site"})
    assert done.returncode == 0
    assert "Paynter" in done.stdout
    assert "The chart is skipped" in done.stdout


@pytest.mark.parametrize(
    "package, line, status",
    [("matplotlib", "fit tuna --report a.html", 0), ("python_calamine", "fit a.xlsx", 2)],
)
def test_another_damaged_package_is_named(package, line, status):
    Path("site").mkdir()
    Path(f"site/{package}.py").write_text("raise ImportError('DLL load failed')")
    Path("a.xlsx").write_bytes(b"PK\x03\x04")
    done = process(*line.split(), env={**os.environ, "PYTHONPATH": "site"})
    assert done.returncode == status
    assert "(DLL load failed)" in " ".join(done.stderr.split())


def test_windows_gets_no_more_workers_than_it_can_wait_for(monkeypatch):
    import concurrent.futures.process  # noqa: F401  (before it could take this for Windows)

    with monkeypatch.context() as patch:
        patch.setattr("biomasa.options.workers.sys", type("sys", (), {"platform": "win32"}))
        with workers(200) as pool:
            assert pool._max_workers == 61


COMMON = ["my file.csv", "B0=K, n=1", r"C:\data\a.csv", "r=range(0.2,0.8)", "15%", "a&b", "it's"]
COMMON += ['5" mesh.csv', "año", "", "US$", "*.csv", "#1", "~"]


def test_a_printed_command_gives_a_posix_shell_the_same_arguments():
    tokens = [*COMMON, "$HOME", "`x`", "a\\", "wow!", "%PATH%"]
    line = command_line(["printf", "%s|", *tokens])
    assert subprocess.check_output(["sh", "-c", line], text=True).split("|")[:-1] == tokens


def test_a_printed_command_has_only_the_quotes_that_cmd_knows(monkeypatch):
    line = command_line(COMMON)
    assert line.startswith(
        r'"my file.csv" "B0=K, n=1" "C:\data\a.csv" "r=range(0.2,0.8)" 15% "a&b"'
    )
    monkeypatch.setattr(sys, "platform", "win32")
    assert command_line(COMMON) == line
    assert command_line(["a b\\", "$x", "%A%"]) == r'"a b\\" "$x" ""^%"A"^%""'


def test_the_page_prints_such_a_command(cli):
    shutil.copy(ROOT / "data" / "tuna.csv", "my tuna.csv")
    cli("fit", "my tuna.csv", "--test", "B0=K, MSY=180", "--report", "a.html")
    line = html.unescape(re.search("<pre>(.*)</pre>", Path("a.html").read_text())[1])
    assert line == 'biomasa fit "my tuna.csv" --test "B0=K, MSY=180" --report a.html --lang en'
