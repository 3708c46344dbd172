"""``--help``, from the commands' declarations, in the user's language."""

from __future__ import annotations

from collections.abc import Sequence

from biomasa.commands.command import LANGUAGE, Command
from biomasa.commands.table import declared, group_of
from biomasa.messages import InputError, Message
from biomasa.options.parsing import Option
from biomasa.render.terminal import Screen


def is_asked_for(tokens: Sequence[str]) -> bool:
    return "-h" in tokens or "--help" in tokens


def missing_subcommand_error(group: str) -> InputError:
    subcommands = [name.split()[1] for name in group_of(group)]
    return InputError("which_subcommand", name=group, choices=subcommands)


def of_command(
    screen: Screen, name: str, command: Command, others: Sequence[str], program: str = "biomasa"
) -> None:
    """`program` is what a line begins with, which in the menu is nothing."""
    call = [program, name]
    for option in command.options:
        if option.required:
            call.append(option.usage)
        elif not option.is_flag:
            call.append(f"[{option.usage}]")
    screen.say(Message("usage", call=" ".join(filter(None, call))), "bold")
    screen.say(_summary(name or "menu"))
    _commands(screen, others)
    of_options(screen, (*command.options, LANGUAGE) if program else command.options)
    _example(screen, command.example, program)


def of_options(screen: Screen, options: Sequence[Option]) -> None:
    screen.line()
    screen.say(Message("heading_options"), "bold")
    screen.glossary([(option.usage, option.help) for option in options])


def of_group(screen: Screen, name: str, program: str = "biomasa") -> None:
    members = group_of(name)
    screen.say(Message("usage", call=f"{program} {name} COMMAND".strip()), "bold")
    screen.say(_summary(name))
    _commands(screen, members)
    _example(screen, declared(members[0]).example, program)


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
