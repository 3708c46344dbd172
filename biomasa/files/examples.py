"""The data and scripts that come with the program."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from biomasa.files.writing import exists, make_folder, write_whole
from biomasa.notices import Message, Text

_PACKAGE = Path(__file__).resolve().parent.parent
# A checkout keeps them at its top; the build packs them inside the package.
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
FOLDERS = ("data", "sessions", "docs/labs")


@dataclass(frozen=True)
class Example:
    command: str
    units: dict[str, Text] = field(default_factory=dict)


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
    "areas": Example("biomasa ifd areas"),
}


def data_files() -> dict[str, Path]:
    return {name: ROOT / "data" / f"{name}.csv" for name in DATA}


def scripts() -> dict[str, Path]:
    return {path.stem: path for path in sorted((ROOT / "sessions").glob("*.txt"))}


def copy_to(folder: Path) -> tuple[list[Path], list[Path]]:
    """Copy every example. Gives the files written, and those kept because the user changed them."""
    written, kept = [], []
    files = [(ROOT / name, path) for name in FOLDERS for path in sorted((ROOT / name).rglob("*.*"))]
    for home, source in files:
        target, content = folder / source.relative_to(home.parent), source.read_bytes()
        if exists(target) and not (target.is_file() and target.read_bytes() == content):
            kept.append(target)
            continue
        make_folder(target.parent)
        write_whole(target, [content])
        written.append(target)
    return written, kept
