"""The full screen of `explore`: its layout and its keys."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from functools import partial

from prompt_toolkit.application import Application, get_app
from prompt_toolkit.filters import Condition
from prompt_toolkit.formatted_text import ANSI, AnyFormattedText, StyleAndTextTuples
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent
from prompt_toolkit.layout import Dimension, FormattedTextControl, HSplit, Layout, VSplit, Window
from prompt_toolkit.output import create_output

from biomasa.commands.exploration import Exploration
from biomasa.messages import BiomasaError, Message, Text
from biomasa.messages.wording import symbol
from biomasa.production.least_squares.trials import Trial
from biomasa.render.terminal import Screen
from biomasa.views.production.trials import objective_name, status_sentence
from biomasa.views.stock_data import stock_name

_COARSE_FACTOR = 1.05
_FINE_FACTOR = 1.005
# In characters.
_VALUE_WIDTH = 11
_LONGEST_NAME = 12
_NARROWEST_CHART = 30
_REMARK_LINES = 2
# How long Escape waits to see whether it begins an arrow key, in seconds.
_ESCAPE_DELAY = 0.05


def application(exploration: Exploration, out: Screen) -> Application[Trial | None]:
    """Running it gives the trial that the user keeps, or None."""
    panes = _Panes(exploration, out)

    def window(text: AnyFormattedText, height: int, style: str = "") -> Window:
        return Window(FormattedTextControl(text), height=height, style=style)

    # These two give way when the terminal is short.
    rest = Dimension(min=1, preferred=1)
    parameters = Window(FormattedTextControl(panes.parameters), panes.panel_width, rest)
    chart = Window(FormattedTextControl(panes.chart), height=rest)
    rows = [
        window(panes.title, 1, "bold"),
        VSplit([parameters, chart]),
        window(panes.standing, 2),
        window(panes.remark, _REMARK_LINES),
        window(panes.keys, 2, "reverse"),
    ]
    too_small = Window(FormattedTextControl(out.word(Message("explore_too_small"))))
    app: Application[Trial | None] = Application(
        Layout(HSplit(rows, window_too_small=too_small)),
        key_bindings=_key_bindings(exploration),
        full_screen=True,
        output=create_output(out.stream),  # type: ignore[arg-type]
    )
    app.ttimeoutlen = _ESCAPE_DELAY
    return app


class _Panes:
    """The text of each part of the screen."""

    def __init__(self, exploration: Exploration, out: Screen) -> None:
        self.exploration = exploration
        self.out = out
        longest = max(len(out.word(symbol(name))) for name in exploration.present.parameters)
        self.name_width = min(longest, _LONGEST_NAME)
        self.panel_width = self.name_width + _VALUE_WIDTH + 5

    @property
    def width(self) -> int:
        return get_app().output.get_size().columns

    def title(self) -> str:
        stock = stock_name(self.exploration.problem.series)
        title = self.out.word(Message("explore_title", stock=stock))
        return f"{title} | {self.out.word(self.exploration.chart().title)}"

    def parameters(self) -> StyleAndTextTuples:
        exploration = self.exploration
        names = list(exploration.present.parameters)
        follower = "r"
        if "r" in exploration.names:
            names[names.index("MSY")] = "r"
            follower = "MSY"
        lines: StyleAndTextTuples = [("", "\n")]
        for name in (*names, follower):
            value = f"{exploration.present.quantities[name]:.6g}"
            if name == exploration.chosen:
                value = f"{exploration.digits}_" if exploration.digits else value
                lines += [("[SetCursorPosition]", ""), ("reverse", self._row(">", name, value))]
            elif name in exploration.names:
                lines.append(("", self._row(" ", name, value)))
            else:
                lines.append(("", self._row(" ", name, f"({value})")))
        if exploration.best_fit is not None and exploration.shows_best_fit:
            lines.append(("bold", f"\n  {self.out.word(Message('explore_best_fit'))}\n"))
            for name in exploration.names:
                value = f"{exploration.best_fit.quantities[name]:.6g}"
                lines.append(("", self._row(" ", name, value)))
        return lines

    def _row(self, mark: str, name: str, value: str) -> str:
        shown_name = self.out.word(symbol(name))[: self.name_width]
        return f"{mark} {shown_name:<{self.name_width}} {value:>{_VALUE_WIDTH}}\n"

    def chart(self) -> AnyFormattedText:
        out = self.out
        try:
            from biomasa.render.text_chart import draw
        # plotext loads its compiled part as it is imported, and that can fail in many ways.
        except Exception:
            return out.word(Message("chart_skipped"))
        width = max(self.width - self.panel_width, _NARROWEST_CHART)
        text = draw(self.exploration.chart(), out.word, width, out.unicode, out.has_colour)
        return ANSI(out.encodable(text))

    def standing(self) -> StyleAndTextTuples:
        problem = self.exploration.problem
        present = self.exploration.present
        score = Message(
            "explore_score",
            name=objective_name(problem),
            objective=present.objective,
            lowest=self.exploration.lowest_objective,
            MSY=present.parameters["MSY"],
        )
        is_alarming = present.collapse_year is not None and self.out.has_colour
        status = self.out.word(status_sentence(problem, present))
        return [("bold", f"{self.out.word(score)}\n"), ("ansired" if is_alarming else "", status)]

    def remark(self) -> str:
        remark: Text = self.exploration.remark
        if self.exploration.digits:
            remark = Message("explore_typing", name=self.exploration.chosen)
        return textwrap.fill(self.out.word(remark), max(self.width, 1))

    def keys(self) -> str:
        arrows = ("↑↓", "←→") if self.out.unicode else ("^v", "<>")
        first = Message("explore_keys_values", vertical=arrows[0], horizontal=arrows[1])
        return f"{self.out.word(first)}\n{self.out.word(Message('explore_keys_others'))}"


def _key_bindings(exploration: Exploration) -> KeyBindings:
    keys = KeyBindings()
    is_typing = Condition(lambda: bool(exploration.digits))

    def act(action: Callable[[], None], event: KeyPressEvent) -> None:
        """A number that was being typed is entered first. A refusal is only a remark."""
        exploration.remark = ""
        try:
            if exploration.digits:
                exploration.enter_digits()
            action()
        except BiomasaError as error:
            exploration.remark = error.message

    actions: dict[str, Callable[[], None]] = {
        "up": partial(exploration.choose, -1),
        "down": partial(exploration.choose, 1),
        "right": partial(exploration.multiply, _COARSE_FACTOR),
        "left": partial(exploration.multiply, 1 / _COARSE_FACTOR),
        "s-right": partial(exploration.multiply, _FINE_FACTOR),
        "s-left": partial(exploration.multiply, 1 / _FINE_FACTOR),
        "tab": partial(exploration.next_chart, 1),
        "s-tab": partial(exploration.next_chart, -1),
        **dict.fromkeys("rR", exploration.swap_msy_and_r),
        **dict.fromkeys("gG", exploration.take_step),
        # For "best" and "mejor".
        **dict.fromkeys("bBmM", exploration.toggle_best_fit),
    }
    for key, action in actions.items():
        keys.add(key)(partial(act, action))

    def type_character(event: KeyPressEvent) -> None:
        exploration.digits += event.data

    def erase_character(event: KeyPressEvent) -> None:
        exploration.digits = exploration.digits[:-1]

    def paste(event: KeyPressEvent) -> None:
        exploration.digits += "".join(filter(str.isprintable, event.data)).strip()

    def enter(event: KeyPressEvent) -> None:
        if exploration.digits:
            act(lambda: None, event)
        else:
            event.app.exit(result=exploration.present)

    def drop_number(event: KeyPressEvent) -> None:
        exploration.digits = ""

    def leave(event: KeyPressEvent) -> None:
        event.app.exit(result=None)

    for character in "0123456789.,-":
        keys.add(character)(type_character)
    for character in "eE+":
        keys.add(character, filter=is_typing)(type_character)
    keys.add("backspace")(erase_character)
    keys.add("<bracketed-paste>")(paste)
    keys.add("enter")(enter)
    keys.add("escape", filter=is_typing, eager=True)(drop_number)
    keys.add("escape", filter=~is_typing, eager=True)(leave)
    for key in ("c-c", "c-d", "q"):
        keys.add(key)(leave)
    return keys
