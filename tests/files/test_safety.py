"""Limits refuse before memory is spent, users' text stays text, and writing is all or nothing."""

import errno
import io
import os
import resource
import zipfile
from pathlib import Path

import openpyxl
import pytest

import biomasa
from biomasa.files.writing import write_whole
from biomasa.render.terminal import Screen
from tests.support import ROOT, process

TUNA = (ROOT / "data" / "tuna.csv").read_text()


def limited(kind, value):
    return lambda: resource.setrlimit(kind, (value, value))


def sparse(path):
    with path.open("wb") as file:
        file.truncate(2_000_000_000)


def bomb(path):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as book,
        book.open("xl/a.xml", "w") as file,
    ):
        for _ in range(101):
            file.write(b" " * 1_000_000)


def far_cell(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    with path.open("wb") as file:
        book.save(file)


def repeated_cells(path):
    cell = '<table:table-cell table:number-columns-repeated="9999" office:value-type="float"/>'
    with zipfile.ZipFile(path, "w") as book:
        book.writestr(
            "content.xml",
            f'<table:table-row table:number-rows-repeated="999999">{cell}</table:table-row>',
        )


OVERSIZED = {
    "file": (sparse, "100 MB"),
    "unpacked": (bomb, "100 MB"),
    "far cell": (far_cell, "No table of numbers"),
    "repeated cells": (repeated_cells, "20000000 cells"),
    "rows": (
        lambda path: path.write_text("year,catch,effort\n" + "1,2,3\n" * 9_000_000),
        "5000 years",
    ),
    "pairs": (lambda path: path.write_text("1934\n" + "2.5 3\n" * 9_000_000), "5000 years"),
    "line": (lambda path: path.write_text("1," * 30_000_000), "200000 characters"),
}


@pytest.mark.parametrize("case", OVERSIZED)
def test_limits_refuse_under_a_cap_on_memory(case):
    make, cause = OVERSIZED[case]
    make(Path("big"))
    done = process("fit", "big", preexec_fn=limited(resource.RLIMIT_DATA, 500_000_000))
    Path("big").unlink()
    assert done.returncode == 2
    assert cause in " ".join(done.stderr.split())


def test_5000_years_are_read_and_one_more_is_not():
    Path("a.csv").write_text("year,catch,effort\n" + "".join(f"{y},2,3\n" for y in range(1, 5001)))
    assert len(biomasa.load("a.csv")) == 5000
    Path("a.csv").write_text(Path("a.csv").read_text() + "5001,2,3\n")
    with pytest.raises(biomasa.InputError, match="5000 years"):
        biomasa.load("a.csv")


def test_users_text_stays_text(cli):
    name = "=1+cpue [bold]{x}\x1b[2J /../../x"
    Path("[red]a.csv").write_text(TUNA.replace("effort", name))
    done = cli("fit", "[red]a.csv", "--details", "--out", "out")
    assert "[red]a.csv" in done.out
    assert "[bold]{x}" in done.out
    assert "\x1b" not in done.out + done.err
    assert Path("out/fit_data.csv").read_text().startswith("year,catch,'=1+cpue")
    assert {path.name for path in Path().iterdir()} == {"[red]a.csv", "out"}


def test_a_full_disk_leaves_the_old_file_and_no_draft():
    Path("out").mkdir()
    Path("out/fit.json").write_text("old")
    done = process(
        "fit", "tuna", "--out", "out", "--replace", preexec_fn=limited(resource.RLIMIT_FSIZE, 1000)
    )
    assert done.returncode == 2
    assert "no space left" in done.stderr
    assert [(path.name, path.read_text()) for path in Path("out").iterdir()] == [
        ("fit.json", "old")
    ]


@pytest.mark.parametrize(
    "line, room",
    [
        ("fit tuna --workbook a", 0),
        ("fit tuna --workbook a", 1000),
        ("ifd --workbook a", 5000),
        ("ifd --report a", 1000),
        ("simulate tuna --save a", 0),
    ],
)
def test_a_full_disk_is_one_error_for_any_output(line, room):
    """A workbook fails for want of a temporary folder, as it fills a sheet, or as it closes."""
    Path("scratch").mkdir()
    done = process(
        *line.split(),
        preexec_fn=limited(resource.RLIMIT_FSIZE, room),
        env={**os.environ, "TMPDIR": str(Path("scratch").absolute())},
    )
    said = " ".join(done.stderr.split())
    assert done.returncode == 2
    assert ("Cannot write a: there is no space" if room else "disk") in said
    assert "Traceback" not in said
    assert list(Path().rglob("*")) == [Path("scratch")]


def test_a_failed_stocks_name_sends_no_codes_to_the_terminal(cli, script):
    rows = "".join(f"good,{row}\n" for row in TUNA.split()[1:])
    Path("a.csv").write_text(f"stock,year,catch,effort\n{rows}bad\x1b[31m\x1b]0;t\x07,2000,1,1\n")
    for done in (
        cli("fit", "a.csv", "--by", "stock", "--details"),
        script("stocks a.csv by=stock"),
    ):
        assert "bad?[31m?]0;t?" in done.out
        assert not {"\x1b", "\x07"} & set(done.out + done.err)


def test_the_screen_makes_any_line_inert():
    stream = io.StringIO()
    screen = Screen(stream, "en")
    screen.line("a\x1b[31m\r\nb\x9b2J")
    screen.glossary([("c\x07\nd", "e\x1b")])
    assert stream.getvalue() == "a?[31m \nb?2J\n  c? d  e?\n"


def test_an_interrupted_write_leaves_nothing():
    def pieces():
        yield "half"
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_whole(Path("a.txt"), pieces())
    assert list(Path().iterdir()) == []


def test_a_read_only_folder_is_said(cli, monkeypatch):
    Path("out").mkdir(mode=0o555)
    if os.geteuid() == 0:  # root may write anywhere

        def refuse(*arguments, **options):
            raise OSError(errno.EROFS, "read-only")

        monkeypatch.setattr("biomasa.files.writing._write", refuse)
    done = cli("fit", "tuna", "--out", "out")
    assert done.status == 2
    assert "read-only" in done.said
