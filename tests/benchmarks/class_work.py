"""Setting lab 1 for 30 students, against 30 runs of `fit` on their files, in CPU time."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.measure import finish, show

STUDENTS = 30


def cpu_seconds(*arguments):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-m", "biomasa", *arguments], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        roster = folder / "roster.txt"
        roster.write_text("".join(f"Student {number}\n" for number in range(STUDENTS)))
        setting = cpu_seconds("class", "new", roster, "--lab", "1", "--out", folder, "--seed", "1")
        fitting = sum(cpu_seconds("fit", path) for path in folder.glob("students/*/data.csv"))
    show(f"{STUDENTS} runs of fit", fitting, "s")
    show(f"lab 1 for {STUDENTS}", setting, "s", at_most=fitting)
    finish()


if __name__ == "__main__":
    main()
