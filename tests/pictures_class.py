"""The manual's picture of a marked class."""

import csv
import subprocess
import tempfile
from contextlib import chdir
from pathlib import Path

from tests.pictures import screen_svg
from tests.support import PROGRAM
from tests.terminal import Terminal

NAMES = [f"Student {number:02}" for number in range(1, 31)]


def draw(folder):
    folder = Path(folder).resolve()
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        Path("roster.txt").write_text("\n".join(NAMES))
        setting = ["class", "new", "roster.txt", "--lab", "1", "--out", "week1", "--seed", "1"]
        subprocess.run([*PROGRAM, *setting], check=True, capture_output=True)
        answer_with_slips(Path("week1"))
        menu = Terminal("--lang", "en")
        menu.pages("class mark week1\r")
        (folder / "class_mark.svg").write_text(screen_svg(menu.screen), encoding="utf-8")
        menu.child.close(force=True)


def answer_with_slips(folder):
    """Every seventh answer is wrong, one sheet is left blank, and one is not handed in."""
    with (folder / "teacher/key.csv").open() as file:
        key = list(csv.DictReader(file))
    for name in NAMES[1:]:
        lines = ["question;text;answer"]
        for position, row in enumerate(key):
            if row["student"] == name:
                answer = float(row["answer"]) * (2 if position % 7 == 0 else 1)
                lines.append(f"{row['question']};;{answer:.4g}".replace(".", ","))
        (folder / "students" / name / "answers.csv").write_text("\n".join(lines))
    (folder / "students" / NAMES[-1] / "answers.csv").unlink()
