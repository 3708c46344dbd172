"""The questions of `kalman`, `ifd` and `cushing`, for a person who types the word alone.

Each dialogue gives the items of the line that the person could have typed.
"""

from __future__ import annotations

from collections.abc import Callable

from biomasa.commands.table import declared, group_of
from biomasa.keywords import english_keyword
from biomasa.menu.completion import files_like
from biomasa.menu.session import Session
from biomasa.messages import InputError, Message
from biomasa.messages.wording import example_title
from biomasa.options.parsing import parse
from biomasa.options.quoting import tokens


def _ask_file(session: Session, code: str, example: str) -> str:
    """A file or an example that exists. Enter takes `example`."""
    title = session.out.word(example_title(example))
    return session.ask(code, lambda answer: _found(session, answer), title, files_like, name=title)


def _found(session: Session, answer: str) -> str:
    name = answer if session.has_file(answer) else " ".join(tokens(answer))
    session.locate(name)
    return name


def _ask_stock(session: Session, example: str) -> list[str]:
    """No item stands for the loaded data."""
    if session.state.data is None:
        return [_ask_file(session, "method_data", example)]

    def items(answer: str) -> list[str]:
        return [_found(session, answer)] if answer else []

    title = example_title(example)
    return session.ask("method_other_data", items, "", files_like, name=title)


def _ask_option(
    session: Session, code: str, command: str, flag: str, default: str | None = ""
) -> list[str]:
    """The flag with an answer that the command can read. An empty answer leaves it out."""
    options = [option for option in declared(command).options if option.flag == flag]

    def items(answer: str) -> list[str]:
        line = [f"{flag}={answer}"] if answer else []
        parse(options, line)
        return line

    return session.ask(code, items, default)


def _ask_regulator_task(session: Session) -> str:
    """One of the commands of `kalman`, by its number or its name."""
    by_number = {str(number): name for number, name in enumerate(group_of("kalman"), start=1)}
    session.out.glossary(
        [(key, Message(f"command_{name.replace(' ', '_')}")) for key, name in by_number.items()]
    )

    def command_of(answer: str) -> str:
        name = by_number.get(answer, f"kalman {english_keyword(answer)}")
        if name not in by_number.values():
            raise InputError("answer_one_of", value=answer, choices=list(by_number))
        return name

    return session.ask("kalman_task", command_of, "1")


def _regulator(session: Session) -> list[str]:
    command = _ask_regulator_task(session)
    items = command.split()
    if command == "kalman regulate":
        items += _ask_stock(session, "halibut")
        items += _ask_option(session, "kalman_target", command, "--target", "1")
        items += _ask_option(session, "kalman_max_change", command, "--max-change")
    elif command == "kalman simulate":
        items += _ask_option(session, "kalman_runs", command, "--runs", "1")
        items += _ask_option(session, "kalman_variances", command, "--variances")
    elif command == "kalman covariance":
        items += _ask_option(session, "kalman_variances", command, "--variances")
        items += _ask_option(session, "kalman_assumed", command, "--assumed")
    elif command == "kalman delay":
        items += _ask_option(session, "kalman_delay", command, "--tau")
    elif command == "kalman identify":
        file = _ask_file(session, "kalman_series", "deviations")
        items.append(file)
        items += _ask_option(session, "kalman_known_variances", command, "--variances")
        # An example brings its own delay, or has none.
        if not session.locate(file).is_example:
            items += _ask_option(session, "kalman_known_delay", command, "--tau")
    else:
        items.append(_ask_file(session, "kalman_deviations", "deviations"))
        items += _ask_option(session, "kalman_alpha", command, "--alpha")
        items += _ask_option(session, "kalman_beta", command, "--beta")
        items += _ask_option(session, "kalman_variances", command, "--variances")
    return items


def _allocation(session: Session) -> list[str]:
    areas = _ask_file(session, "ifd_areas", "areas")
    items = ["ifd", areas]
    # The example has a market of its own.
    if not session.locate(areas).is_example:
        items += _ask_option(session, "ifd_price", "ifd", "--price", None)
        handling = _ask_option(session, "ifd_handling", "ifd", "--handling-time", "0")
        items += handling
        if handling != ["--handling-time=0"]:
            items += _ask_option(session, "ifd_aggregation", "ifd", "--aggregation-biomass", None)
    return items + _ask_option(session, "ifd_effort", "ifd", "--effort")


def _recruitment(session: Session) -> list[str]:
    items = ["cushing", *_ask_stock(session, "mackerel")]
    return items + _ask_option(session, "cushing_covariates", "cushing", "--alpha-covariates")


# The catalogue's ``purpose_<word>`` says in a line what each is for.
DIALOGUES: dict[str, Callable[[Session], list[str]]] = {
    "kalman": _regulator,
    "ifd": _allocation,
    "cushing": _recruitment,
}
