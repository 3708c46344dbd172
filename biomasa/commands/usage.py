"""``--help``, from the commands' declarations, in the user's language."""

from __future__ import annotations

from collections.abc import Sequence

from biomasa.commands.command import LANGUAGE, Command
from biomasa.messages import Message
from biomasa.render.terminal import Screen


def of_command(
    screen: Screen, name: str, command: Command, others: Sequence[str], program: str = "biomasa"
) -> None:
    """`program` is what a line begins with, which in the menu is nothing."""
    needed = [
        o.usage if o.required else f"[{o.usage}]"
        for o in command.options
        if o.required or not o.is_flag
    ]
    call = " ".join(filter(None, [program, name, *needed]))
    screen.say(Message("usage", call=call), "bold")
    screen.say(_summary(name or "menu"))
    _commands(screen, others)
    screen.line()
    options = (*command.options, LANGUAGE) if program else command.options
    screen.say(Message("heading_options"), "bold")
    screen.glossary([(option.usage, option.help) for option in options])
    _example(screen, command.example, program)


def of_group(
    screen: Screen, name: str, members: Sequence[str], example: str, program: str = "biomasa"
) -> None:
    screen.say(Message("usage", call=f"{program} {name} COMMAND".strip()), "bold")
    screen.say(_summary(name))
    _commands(screen, members)
    _example(screen, example, program)


def _summary(name: str) -> Message:
    return Message(f"command_{name.replace(' ', '_')}")


def _commands(screen: Screen, names: Sequence[str]) -> None:
    if names:
        screen.line()
        screen.say(Message("heading_commands"), "bold")
        screen.glossary([(name, _summary(name)) for name in names])


def _example(screen: Screen, example: str, program: str) -> None:
    screen.line()
    screen.say(Message("heading_example"), "bold")
    screen.line("  " + (example if program else example.removeprefix("biomasa ")))
