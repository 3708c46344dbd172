"""The data and scripts that come with the program."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from biomasa.files.guard import Guard, Output
from biomasa.messages import Message, Text

_PACKAGE = Path(__file__).resolve().parent.parent
# A checkout keeps them at its top; the build packs them inside the package.
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
FOLDERS = ("data", "sessions", "docs/labs")
_LAB_HEADING = re.compile(r"# *((Lab|Pr[aá]ctica) ([0-9]{1,9})\b.*?)(\. .*|\.)?")


@dataclass(frozen=True)
class Example:
    """An example of data: a command that shows it, and the units that its file does not give."""

    command: str
    units: dict[str, Text] = field(default_factory=dict)
    folder: str = "data"
    # False for one that the listing names in another's line.
    is_listed: bool = True


DATA = {
    "tuna": Example(
        "biomasa fit tuna",
        {"catch": Message("unit_million_lb"), "effort": Message("unit_thousand_boat_days")},
    ),
    "halibut": Example("biomasa fit halibut"),
    "surveys": Example("biomasa fit surveys"),
    "stocks": Example("biomasa fit stocks --by stock"),
    "mackerel": Example("biomasa cushing mackerel", {"catch": "t", "effort": Message("unit_days")}),
    "anchovy": Example("biomasa cushing anchovy", {"catch": "kg", "effort": Message("unit_days")}),
    "deviations": Example("biomasa kalman filter deviations"),
    **{
        f"a{run}": Example(
            f"biomasa kalman identify A{run}", folder="data/runs", is_listed=run == 1
        )
        for run in range(1, 7)
    },
    "synthetic": Example("biomasa kalman identify synthetic"),
    "areas": Example("biomasa ifd areas"),
}


def data_files() -> dict[str, Path]:
    """The files of the examples of data, by name."""
    return {name: ROOT / example.folder / f"{name}.csv" for name, example in DATA.items()}


def scripts() -> dict[str, Path]:
    """The menu's example scripts, by name."""
    return {path.stem: path for path in sorted((ROOT / "sessions").glob("*.txt"))}


@dataclass(frozen=True)
class Lab:
    """A script whose first line is a heading such as ``# Lab 5: allocating effort.``"""

    number: int
    language: str
    title: str


def lab_headed(first_line: str) -> Lab | None:
    """The lab that a script is, if it begins with this line."""
    heading = _LAB_HEADING.fullmatch(first_line.strip())
    if heading is None:
        return None
    return Lab(int(heading[3]), "en" if heading[2] == "Lab" else "es", heading[1])


def script_summary(name: str, language: str) -> Text:
    """A few words on an example script. A lab gives its own, to a reader of its language."""
    lab = lab_headed(scripts()[name].read_text(encoding="utf-8").partition("\n")[0])
    if lab is None:
        return Message(f"example_scripts_{name}")
    if lab.language == language:
        return lab.title
    return Message("lab_in_other_language", number=lab.number)


def copy_to(folder: Path) -> tuple[list[Path], list[Path]]:
    """Copy every example. Gives the files written, and those kept because the user changed them."""
    to_write = []
    kept = []
    for name in FOLDERS:
        for source in sorted((ROOT / name).rglob("*.*")):
            target = folder / source.relative_to((ROOT / name).parent)
            copy = Output(target, partial(_content, source))
            if copy.loses_nothing() and not target.is_dir():
                to_write.append(copy)
            else:
                kept.append(target)
    Guard().write(to_write)
    return [copy.path for copy in to_write], kept


def _content(path: Path) -> list[bytes]:
    return [path.read_bytes()]
