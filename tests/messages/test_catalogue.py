import ast
import re
import string
from collections import Counter

import pytest

from biomasa.messages.catalogue import LANGUAGES, TOPICS, entry_of, topic
from biomasa.render.cell_text import figures
from tests.support import ROOT

CATALOGUE = {code: entry for name in TOPICS for code, entry in topic(name).items()}
TREES = [ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "biomasa").rglob("*.py")]
# Functions whose first argument names entries of the catalogue, with these prefixes.
CALLS = {
    **dict.fromkeys(["Message", "InputError", "EstimationError", "say", "progress"], ("",)),
    **dict.fromkeys(["ask", "confirm", "pick"], ("ask_", "why_")),
    **dict.fromkeys(["label", "column"], ("label_",)),
}


def blanks(text):
    return {name for _, name, _, _ in string.Formatter().parse(text) if name}


def test_every_message_is_in_both_languages_with_the_same_blanks():
    assert max(Counter(code for name in TOPICS for code in topic(name)).values()) == 1
    for code, entry in CATALOGUE.items():
        assert tuple(entry) == LANGUAGES, code
        assert entry_of(code) == entry
        assert blanks(entry["en"]) == blanks(entry["es"]), code


def test_every_code_in_the_source_has_its_message_and_its_values():
    checked = 0
    for call in (node for tree in TREES for node in ast.walk(tree) if isinstance(node, ast.Call)):
        name = getattr(call.func, "id", None) or getattr(call.func, "attr", "")
        if name in CALLS and call.args and isinstance(call.args[0], ast.Constant):
            passed = {keyword.arg for keyword in call.keywords}
            for code in (prefix + str(call.args[0].value) for prefix in CALLS[name]):
                assert code in CATALOGUE
                assert None in passed or blanks(CATALOGUE[code]["en"]) <= passed, code
                checked += 1
    assert checked > 300


def test_no_message_is_left_unused():
    nodes = [node for tree in TREES for node in ast.walk(tree)]
    literals = {node.value for node in nodes if isinstance(node, ast.Constant)}
    literals |= {text.lstrip("-").replace("-", "_") for text in literals if isinstance(text, str)}
    patterns = [
        "".join(re.escape(p.value) if isinstance(p, ast.Constant) else ".+" for p in node.values)
        for node in nodes
        if isinstance(node, ast.JoinedStr)
        and any(
            isinstance(p, ast.Constant) and re.fullmatch("[a-z_]{4,}", p.value) for p in node.values
        )
    ]
    by_name = ("label_", "ask_", "why_", "option_")
    composed = re.compile("|".join(p for p in patterns if not p.startswith(by_name[1:3])))

    def is_used(code):
        suffixes = (
            {code.split("_", cut)[-1] for cut in (1, 2)} if code.startswith(by_name) else set()
        )
        return (
            code in literals or suffixes & literals or (not suffixes and composed.fullmatch(code))
        )

    assert [code for code in CATALOGUE if not is_used(code)] == []


@pytest.mark.parametrize(
    "value, text",
    [(184.28, "184.280"), (17179.43, "17179.4"), (788325.2, "788325"), (3996472.0, "3996470"),
     (0.0701651, "0.0701651"), (3.6e-7, "3.60000e-07"), (0.0, "0"), (float("nan"), "-")],
)  # fmt: skip
def test_six_significant_figures(value, text):
    assert figures(value) == text
