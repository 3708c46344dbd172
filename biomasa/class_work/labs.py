"""A lab as menu steps with numeric questions: the program's own, or read from a script."""

from __future__ import annotations

import re
from dataclasses import dataclass

from biomasa.messages import InputError, Message, Text

# The files that a lab may ask for. Each student has their own.
STOCK_FILE = "data.csv"
AREAS_FILE = "areas.csv"
RECRUITMENT_FILE = "recruitment.csv"
_FILE_NAME = re.compile(r"(?<![\w./\\-])(?:data|areas|recruitment)\.csv\b")

_QUESTION_MARK = "#?"
_TOLERANCE = re.compile(r"(\d*[.,]?\d+)\s*(%?)")
_GAME_LAB = "9"


@dataclass(frozen=True)
class Question:
    """`quantity` names a number of the latest result, as its JSON does: ``intervals.MSY.0``."""

    text: Text
    quantity: str
    # None leaves it to the program.
    tolerance: float | None = None
    is_relative: bool = False


@dataclass(frozen=True)
class Lab:
    """`lines` are menu lines, and after any of them the questions on its result."""

    name: str
    title: Text
    introduction: Text
    lines: tuple[str | Question, ...]
    # How many of them were put before the first line of a teacher's script.
    n_added_lines: int = 0

    @property
    def questions(self) -> list[Question]:
        return [line for line in self.lines if isinstance(line, Question)]

    @property
    def steps(self) -> list[str]:
        return [line for line in self.lines if isinstance(line, str) and _is_step(line)]

    @property
    def files(self) -> list[str]:
        """The student's files that its steps name."""
        return sorted(set(_FILE_NAME.findall("\n".join(self.steps))))

    def commands(self) -> list[list[str]]:
        """For each question, the lines that give its answer. A whole command stands alone."""
        steps: list[str] = []
        commands = []
        for line in self.lines:
            if isinstance(line, Question):
                commands.append(steps[-1:] if _is_whole_command(steps[-1]) else list(steps))
            elif _is_step(line):
                steps.append(line.strip())
        return commands


def _is_step(line: str) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith("#")


def _is_whole_command(step: str) -> bool:
    return step.startswith("biomasa ") and _FILE_NAME.search(step) is not None


def _ask(name: str, quantity: str, tolerance: float | None = None) -> Question:
    return Question(Message(f"question_{name}"), quantity, tolerance)


_FIT = "biomasa fit data.csv"
_IFD = "biomasa ifd areas.csv --price 8 --handling-time 0.1 --aggregation-biomass 2"
# Ratios are shown to two decimals.
_RATIO = 0.01
_LINES_BY_LAB: dict[str, tuple[str | Question, ...]] = {
    "1": (
        _FIT,
        _ask("msy", "MSY"),
        _ask("k", "K"),
        _ask("emsy", "Emsy"),
        _ask("status", "B_Bmsy", _RATIO),
        _ask("msy_low", "intervals.MSY.0"),
    ),
    "2": (
        _FIT,
        _ask("msy", "MSY"),
        _ask("objective", "objective"),
        f"{_FIT} --model fox",
        _ask("fox_msy", "MSY"),
        _ask("fox_status", "B_Bmsy", _RATIO),
        _ask("fox_objective", "objective"),
    ),
    "3": (
        f"{_FIT} --details",
        _ask("msy_error", "std_errors.MSY"),
        _ask("durbin_watson", "diagnostics.durbin_watson", _RATIO),
        f"{_FIT} --profile MSY",
        _ask("profile_low", "profiles.0.low"),
        f"{_FIT} --bootstrap 1000",
        _ask("bootstrap_low", "bootstrap.intervals.MSY.0"),
    ),
    "4": (
        "biomasa kalman regulate data.csv",
        _ask("target_effort", "target_effort"),
        _ask("effort", "recommended_effort"),
        "biomasa kalman regulate data.csv --target 1.3",
        _ask("cautious_effort", "recommended_effort"),
        _ask("cautious_catch", "expected_catch"),
    ),
    "5": (
        _IFD,
        _ask("open_effort", "used_effort"),
        _ask("open_profit", "total_profit"),
        f"{_IFD} --effort 200",
        _ask("limited_level", "level"),
        _ask("limited_profit", "total_profit"),
    ),
    "6": (
        "biomasa cushing recruitment.csv --alpha-covariates temperature",
        _ask("a1", "posterior.a1.mean", 0.02),
        _ask("b0", "posterior.b0.mean", 0.04),
        _ask("sigma_w", "posterior.sigma_w.mean", 0.02),
    ),
    "7": (
        "biomasa assess data.csv",
        _ask("assessed_msy", "MSY"),
        _ask("assessed_status", "B_Bmsy"),
        "biomasa advise data.csv --rule ices",
        _ask("ices", "recommended_catch"),
        "biomasa advise data.csv --rule rb",
        _ask("rb", "recommended_catch"),
    ),
    "8": (
        _FIT,
        _ask("objective", "objective"),
        _ask("msy", "MSY"),
        _ask("k", "K"),
        _ask("q", "q"),
    ),
}


def numbered_lab(typed_name: str) -> Lab | None:
    """The lab of "3", "lab3" or "practica3". None for what is no number."""
    numbered = re.fullmatch(r"(?i)(?:lab|pr[aá]ctica)?(-?[0-9]+)", typed_name)
    if numbered is None:
        return None
    number = numbered[1]
    if number == _GAME_LAB:
        raise InputError("lab_is_game")
    if number not in _LINES_BY_LAB:
        raise InputError("no_such_lab", value=number, choices=list(_LINES_BY_LAB))
    title = Message(f"handout_title_{number}")
    return Lab(number, title, Message(f"handout_aim_{number}"), _LINES_BY_LAB[number])


def scripted_lab(text: str, name: str) -> Lab:
    """A teacher's menu script, with questions written ``#? TEXT | QUANTITY | TOLERANCE``.

    Its opening comments are the handout's title and aim. Unless it names a student's file, it
    begins with the student's stock loaded.
    """
    opening = []
    lines: list[str | Question] = []
    has_begun = False
    for number, line in enumerate(text.splitlines(), 1):
        line = line.strip()
        if line.startswith(_QUESTION_MARK):
            question = _question(line.removeprefix(_QUESTION_MARK))
            if question is None or not has_begun:
                raise InputError("bad_question").at(Message("at_line", path=name, line=number))
            lines.append(question)
            continue
        has_begun = has_begun or _is_step(line)
        if not has_begun and line.strip("# "):
            opening.append(line.strip("# "))
        lines.append(line)
    lab = Lab(name, opening[0] if opening else name, " ".join(opening[1:]), tuple(lines))
    if not lab.questions:
        raise InputError("no_questions", path=name)
    if lab.files:
        return lab
    return Lab(name, lab.title, lab.introduction, (f"load {STOCK_FILE}", *lines), n_added_lines=1)


def _question(line: str) -> Question | None:
    text, quantity, tolerance, surplus = [*map(str.strip, line.split("|", 3)), "", "", ""][:4]
    if not text or not quantity or surplus:
        return None
    if not tolerance:
        return Question(text, quantity)
    stated = _TOLERANCE.fullmatch(tolerance)
    if stated is None:
        return None
    amount = float(stated[1].replace(",", "."))
    if stated[2]:
        return Question(text, quantity, amount / 100, is_relative=True)
    return Question(text, quantity, amount)
