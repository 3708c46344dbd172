"""Limits refuse before memory is spent, users' text stays text, and writing is all or nothing."""

import errno
import os
import resource
import zipfile
from pathlib import Path

import openpyxl
import pytest

import biomasa
from biomasa.files.writing import write_whole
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
    "far cell": (far_cell, "20000000 cells"),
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
