"""``examples``: the bundled data and scripts, listed or copied out."""

from __future__ import annotations

from biomasa.commands.command import JSON, Command, Run
from biomasa.files import examples
from biomasa.files.source import user_path
from biomasa.messages import Message, Text
from biomasa.options.parsing import Option
from biomasa.render.description import Description, Glossary


def _examples(run: Run) -> Description:
    groups = {
        "data": {
            name: example.command for name, example in examples.DATA.items() if example.is_listed
        },
        "scripts": {name: f"biomasa run {name}" for name in examples.scripts()},
    }
    blocks = []
    payload = {}
    for group, commands in groups.items():
        rows: list[tuple[str, Text]] = []
        for name, command in commands.items():
            if group == "scripts":
                rows.append((command, examples.script_summary(name, run.out.language)))
            else:
                rows.append((command, Message(f"example_data_{name}")))
        blocks.append(Glossary(Message(f"title_example_{group}"), rows))
        payload[group] = [{"name": name, "command": command} for name, command in commands.items()]
    title = Message("title_examples")
    settings = {"copy": run.options.copy}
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


EXAMPLES = Command(
    (Option("--copy", "DIR"), JSON), "biomasa examples --copy class", _examples, has_result=False
)
