"""``class new``: a lab set for each student. It is declared here since it runs menu scripts."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from biomasa.class_work import records
from biomasa.class_work.answer_sheets import SHEET_FILE, read_answers
from biomasa.class_work.labs import Lab, numbered_lab, scripted_lab
from biomasa.class_work.marking import KeyEntry
from biomasa.class_work.records import ClassRecord
from biomasa.class_work.roster import EXAMPLE_ROSTERS, read_roster
from biomasa.class_work.student_data import StudentData, student_data
from biomasa.commands.command import JSON, Command, Run
from biomasa.files.guard import Output
from biomasa.files.source import Source, locate, user_path
from biomasa.files.writing import exists, write_whole
from biomasa.menu.lab_answers import key_entries
from biomasa.messages import BiomasaError, EstimationError, InputError, Message, Text
from biomasa.messages.catalogue import LANGUAGES
from biomasa.messages.wording import word
from biomasa.options.parsing import Option
from biomasa.options.shared import SEED
from biomasa.reading.text import decode
from biomasa.render.description import Description, Table
from biomasa.render.export import page_file
from biomasa.render.json_csv import csv_text
from biomasa.views import class_setting as views

# Data that leave a question without an answer are drawn again, up to this many times.
_MOST_DRAWS = 200
_MOST_FAILED_RUNS = 10
# So are data on which the seed moves an answer by more than this share of it.
_VAGUE_TOLERANCE = 0.2
_MOST_VAGUE_KEYS = 3
# By it a spreadsheet knows that a CSV file is UTF-8.
_BYTE_ORDER_MARK = "\ufeff"


def _new(run: Run) -> Description:
    options = run.options
    folder = user_path(options.out)
    # The folder gets the class, and not the files of a report.
    options.out = None
    lab = _lab(run)
    students, warnings = read_roster(_source(run, options.roster, EXAMPLE_ROSTERS))
    earlier = records.read_record(folder)
    if earlier is not None:
        if options.seed is None:
            options.seed = earlier.seed
        _refuse_change_after_answers(folder, earlier, lab, options.seed)
        students = _with_earlier_students(folder, earlier, students)
    seed = run.seed()

    data = {}
    key = {}
    with tempfile.TemporaryDirectory() as scratch, run.progress("progress_fit") as progress:
        for done, student in enumerate(students, 1):
            data[student], key[student] = _exercise(lab, student, seed, Path(scratch))
            progress(done, len(students))
    record = ClassRecord(
        seed,
        _in_every_language(lab.title),
        [_in_every_language(question.text) for question in lab.questions],
        [question.quantity for question in lab.questions],
        lab.commands(),
        {student: data[student].truth for student in students},
    )

    guide = run.out.word(Message("class_folder_guide"))
    run.outputs.append(Output(folder / "README.txt", lambda: [guide, "\n"], "class"))
    run.outputs.append(Output(folder / records.RECORD, record.json_text, "class"))
    run.save_table(str(folder / records.KEY), views.key_table(key), "key")
    kept = []
    for student in students:
        outputs = _student_files(run, lab, student, data[student], folder)
        # What a student has changed stays, even under --replace.
        free = [output for output in outputs if output.loses_nothing()]
        run.outputs += free
        if len(free) < len(outputs):
            kept.append(student)
    if all(output.loses_nothing() for output in run.outputs):
        run.without_effect(["--replace"], "nothing_edited")
    if kept:
        warnings.append(Message("note_work_kept", names=kept))
    return views.describe_setting(lab, record, key, folder, warnings)


def _source(run: Run, name: str, examples: Mapping[str, Path]) -> Source:
    if name == "-" and not run.has_stdin:
        raise InputError("stdin_is_answers")
    return run.guard.reads(locate(name, examples, run.folder))


def _lab(run: Run) -> Lab:
    lab = numbered_lab(run.options.lab)
    if lab is None:
        source = _source(run, run.options.lab, {})
        lab = scripted_lab(decode(source.read(), source.name)[0], Path(source.name).name)
    return lab


def _refuse_change_after_answers(folder: Path, earlier: ClassRecord, lab: Lab, seed: int) -> None:
    """Another lab or seed would leave their answers without a key."""
    quantities = [question.quantity for question in lab.questions]
    if (earlier.seed, earlier.quantities, earlier.commands) == (seed, quantities, lab.commands()):
        return
    for student in earlier.truths:
        if read_answers(folder / records.STUDENTS / student).status in ("read", "unreadable"):
            raise InputError("class_already_answered", path=str(folder))


def _with_earlier_students(folder: Path, earlier: ClassRecord, roster: Sequence[str]) -> list[str]:
    """Whoever still has a folder stays in the class."""
    students = {student.casefold(): student for student in roster}
    for student in earlier.truths:
        if exists(folder / records.STUDENTS / student):
            students[student.casefold()] = student
    return list(students.values())


def _exercise(
    lab: Lab, student: str, seed: int, scratch: Path
) -> tuple[StudentData, list[KeyEntry]]:
    """The first of the student's draws on which every question has an answer."""
    n_failed_runs = 0
    n_vague_keys = 0
    for attempt in range(_MOST_DRAWS):
        data = student_data(student, seed, attempt, lab.files)
        if data is None:
            continue
        for name, columns in data.files.items():
            write_whole(scratch / name, csv_text(views.file_table(columns), "en"))
        try:
            key = key_entries(lab, scratch)
        except BiomasaError:
            n_failed_runs += 1
            if n_failed_runs == _MOST_FAILED_RUNS:
                raise
            continue
        if n_vague_keys == _MOST_VAGUE_KEYS or not _is_vague(lab, key):
            return data, key
        n_vague_keys += 1
    raise EstimationError("no_stock_for_student", name=student)


def _is_vague(lab: Lab, key: Sequence[KeyEntry]) -> bool:
    return any(
        question.tolerance is None and entry.tolerance > _VAGUE_TOLERANCE * abs(entry.answer)
        for question, entry in zip(lab.questions, key, strict=True)
    )


def _student_files(
    run: Run, lab: Lab, student: str, data: StudentData, class_folder: Path
) -> list[Output]:
    folder = class_folder / records.STUDENTS / student
    language = run.out.language
    outputs = [
        page_file(views.describe_handout(lab, student), folder / "handout.html", language, ()),
        Output(
            folder / SHEET_FILE, partial(_sheet_text, views.blank_sheet(lab), language), "sheet"
        ),
    ]
    for name, columns in data.files.items():
        content = partial(csv_text, views.file_table(columns), language)
        outputs.append(Output(folder / name, content, "simulation"))
    return outputs


def _sheet_text(sheet: Table, language: str) -> list[str]:
    text = "".join(csv_text(sheet, language))
    return [text] if text.isascii() else [_BYTE_ORDER_MARK, text]


def _in_every_language(text: Text) -> dict[str, str]:
    return {language: word(text, language) for language in LANGUAGES}


NEW = Command(
    (
        Option("roster", "ROSTER", required=True),
        Option("--lab", "N|FILE", required=True, only_once=True),
        Option("--out", "DIR", required=True, topic="class", only_once=True, is_output=True),
        Option("--replace", topic="class", is_output=True),
        JSON,
        SEED,
    ),
    "biomasa class new roster --lab 1 --out week1",
    _new,
    has_result=False,
)
