"""``class mark``: the students' sheets against the key."""

from __future__ import annotations

from biomasa.class_work import records
from biomasa.class_work.answer_sheets import read_answers
from biomasa.class_work.marking import MarkedSheet
from biomasa.commands.command import JSON, Command, Run
from biomasa.files.source import user_path
from biomasa.files.writing import exists
from biomasa.messages import InputError
from biomasa.options.parsing import Option
from biomasa.render.description import Description
from biomasa.render.export import page_file
from biomasa.views import class_marks as views


def _mark(run: Run) -> Description:
    # It always writes, so --replace has its use although no option names a file.
    run.options.notes[:] = [note for note in run.options.notes if note.code != "flags_idle"]
    if run.options.replace:
        run.options.typed_flags.add("--replace")
    folder = user_path(run.options.folder)
    if run.folder is not None and exists(run.folder / folder):
        folder = run.folder / folder
    record = records.read_record(folder)
    if record is None:
        raise InputError("not_a_class", path=run.options.folder)
    marked = []
    for student, key in records.read_key(folder).items():
        marked.append(MarkedSheet(student, read_answers(folder / records.STUDENTS / student), key))

    language = run.out.language
    teacher = folder / records.TEACHER
    run.save_table(str(teacher / "gradebook.csv"), views.gradebook(marked), "gradebook")
    class_page = views.describe_class_page(marked, record, language)
    run.outputs.append(page_file(class_page, teacher / "class.html", language, ()))
    for sheet in marked:
        feedback = views.describe_feedback(sheet, record, language)
        path = teacher / "feedback" / f"{sheet.student}.html"
        run.outputs.append(page_file(feedback, path, language, ()))
    if all(output.has_free_place() for output in run.outputs):
        run.without_effect(["--replace"], "nothing_edited")
    return views.describe_marks(marked, record, language, teacher)


MARK = Command(
    (
        Option("folder", "DIR", required=True, topic="class"),
        Option("--replace", topic="class", is_output=True),
        JSON,
    ),
    "biomasa class mark week1",
    _mark,
    has_result=False,
)
