"""Time and memory of the reader at 1, 10 and 100 times the usual 50 years, and with strays."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import openpyxl

import biomasa
from tests.benchmarks.measure import finish, megabytes, seconds, show, whole_process
from tests.reading.test_workbooks import KINDS, LAST_CELL, TABLE, book, cells_of


def write(path, years):
    rows = [
        ("AÑO", "Captura (t)", "Esfuerzo"),
        *((y, y * 1.25, y * 0.5) for y in range(1, years + 1)),
    ]
    if path.suffix == ".csv":
        text = "".join(";".join(map(str, row)).replace(".", ",") + "\r\n" for row in rows)
        path.write_bytes(text.encode("cp1252"))
        return
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)


def stray_cells(folder):
    """As whole processes, since python-calamine's memory is not Python's."""
    for kind in KINDS:
        path, costs = Path(folder, f"strays.{kind}"), []
        for strays in ({}, {LAST_CELL[kind]: "x"}):
            sheets = {"data": cells_of(TABLE) | strays, "notes": {(1, 1): "notes"} | strays}
            path.write_bytes(book(kind, sheets))
            costs.append(whole_process([sys.executable, "-m", "biomasa", "inspect", path]))
        (usual_time, usual_memory), (time, memory) = costs
        show(f"inspect {kind}, with a stray in each sheet's last cell", time, "s")
        show("  memory", memory, "MB")
        show("  time, over that without strays", time / usual_time, at_most=1.25)
        show("  memory, over that without strays", memory / usual_memory, at_most=1.1)


def main():
    with tempfile.TemporaryDirectory() as folder:
        for kind in ("csv", "xlsx"):
            path, usual = Path(folder, f"data.{kind}"), None
            for times in (1, 10, 100):
                write(path, 50 * times)
                load = partial(biomasa.load, path)
                time, memory = seconds(load, 11), megabytes(load)
                usual = usual or (time, memory)
                show(f"{kind}, {50 * times} years", 1e3 * time, "ms")
                show("  memory", memory, "MB")
                if times > 1:
                    show("  time, over the usual size's", time / usual[0], at_most=times)
                    show("  memory, over the usual size's", memory / usual[1], at_most=times)
        stray_cells(folder)
    finish()


if __name__ == "__main__":
    main()
