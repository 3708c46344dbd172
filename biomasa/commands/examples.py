"""``biomasa examples``."""

from __future__ import annotations

from biomasa.commands.command import JSON, Command, Run
from biomasa.files import examples
from biomasa.files.source import user_path
from biomasa.messages import Message
from biomasa.options.parsing import Option
from biomasa.render.description import Description, Glossary


def _run(run: Run) -> Description:
    groups = {
        "data": {name: example.command for name, example in examples.DATA.items()},
        "scripts": {name: f"biomasa run {name}" for name in examples.scripts()},
    }
    blocks = [
        Glossary(
            Message(f"title_example_{group}"), [(c, _about(group, n)) for n, c in calls.items()]
        )
        for group, calls in groups.items()
    ]
    payload = {
        group: [{"name": name, "command": call} for name, call in calls.items()]
        for group, calls in groups.items()
    }
    title, settings = Message("title_examples"), {"copy": run.options.copy}
    if run.options.copy is None:
        return Description("examples", title, blocks=blocks, payload=payload, settings=settings)
    written, kept = examples.copy_to(user_path(run.options.copy))
    return Description(
        "examples",
        title,
        [Message("files_written", count=len(written), path=run.options.copy)],
        [Message("examples_kept", paths=list(map(str, kept)))] if kept else [],
        payload={**payload, "copied": list(map(str, written))},
        settings=settings,
    )


def _about(group: str, name: str) -> Message:
    return Message(f"example_{group}_{name}")


EXAMPLES = Command(
    (Option("--copy", "DIR"), JSON), "biomasa examples --copy class", _run, has_result=False
)
