"""Time and memory of the reader at 1, 10 and 100 times the usual 50 years."""

import tempfile
from functools import partial
from pathlib import Path

import openpyxl

import biomasa
from tests.benchmarks.measure import finish, megabytes, seconds, show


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
    finish()


if __name__ == "__main__":
    main()
