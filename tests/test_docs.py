"""Everything that the docs print is run, page by page in an empty folder.

A block that begins with ``# name.ext`` is that file. `sh` blocks are commands, `console` blocks a
command and lines of its output, `python` blocks one program a page, and `menu` blocks one session.
"""

import re
import shlex
import shutil
import textwrap
from pathlib import Path

import pytest

from biomasa.commands.table import COMMANDS
from biomasa.menu.table import ENTRIES
from biomasa.recruitment import sample_posterior
from tests import pictures
from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "data" / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
LABS = [page for page in PAGES if "labs" in page.relative_to(ROOT).parts]
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?"
SAMPLED = {}
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture(autouse=True)
def sample_each_posterior_once(monkeypatch):
    """Several pages print the same run, and the same seed gives the same draws."""

    def sample(*arguments, progress, **options):
        key = repr((arguments, options))
        if key not in SAMPLED:
            SAMPLED[key] = sample_posterior(*arguments, **options)
        return SAMPLED[key]

    monkeypatch.setattr("biomasa.commands.cushing.sample_posterior", sample)


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page):
    found = re.findall(r"^ *```(\w*)\n(.*?)^ *```", text_of(page), re.S | re.M)
    return [(kind, textwrap.dedent(body)) for kind, body in found]


def play(page, cli):
    """All that the page's commands print."""
    printed, names, steps = [], {}, []

    def run(line):
        outcome = cli(*shlex.split(line, comments=True)[1:])
        assert outcome.status == 0, f"{line}\n{outcome.err}"
        printed.append(outcome.out)
        return outcome

    for kind, body in blocks(page):
        first, *rest = body.splitlines()
        if file := re.fullmatch(r"# (\w+\.\w+)", first):
            Path(file[1]).write_text(body, encoding="utf-8")
        elif kind == "python":
            exec(body, names)
        elif kind == "console":
            shown = run(first.removeprefix("$ ")).out.splitlines()
            assert [line for line in rest if line not in ("...", *shown)] == []
        elif kind == "menu":
            steps += body.replace("biomasa> ", "").splitlines()
        elif kind != "diagram":
            assert kind == "sh"
            # The lines that build a virtual environment are run by .ci/run.
            for line in (line for line in body.splitlines() if not line.startswith("python3 -m")):
                assert line.startswith("biomasa ")
                run(line)
    if steps:
        Path("steps.txt").write_text("\n".join(steps), encoding="utf-8")
        run("biomasa run steps.txt")
    for line in re.findall(r"`(biomasa (?:kalman|ifd|cushing|examples) [^`]+)`", text_of(page)):
        run(line)
    return "\n".join(printed)


def expected_numbers(page):
    rows = text_of(page).rpartition("|---|---|\n")[2].splitlines()
    return [found for row in rows for found in re.findall(f"(≈?)({NUMBER})", row.split("|")[2])]


@each_page
def test_every_command_runs_and_gives_the_handouts_numbers(page, cli, blank_figures, request):
    if page not in LABS:
        request.getfixturevalue("short_runs")
    printed = [float(number) for number in re.findall(NUMBER, play(page, cli))]
    for sampled, number in expected_numbers(page) if page in LABS else ():
        last_digit = 10.0 ** -len(number.partition(".")[2])
        slack = 0.51 * last_digit + 0.01 * abs(float(number)) * bool(sampled)
        assert any(abs(value - float(number)) <= slack for value in printed), number


@pytest.mark.slow
@each_page
def test_every_page_runs_with_whole_assessments_and_figures(page, cli):
    assert "Traceback" not in play(page, cli)


@pytest.mark.parametrize("number", range(1, 10))
def test_a_lab_is_the_same_in_both_languages(number):
    english, spanish = ROOT / f"docs/labs/en/lab{number}.md", f"docs/labs/es/practica{number}.md"
    assert len(expected_numbers(english)) >= 8
    assert expected_numbers(english) == expected_numbers(ROOT / spanish)
    steps = [re.findall(r"^(\d\.|##) ", text_of(page), re.M) for page in (english, ROOT / spanish)]
    assert steps[0] == steps[1]


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.M)
            assert anchor in [
                heading.lower().replace(" ", "-").replace("`", "") for heading in headings
            ]


def test_the_manual_covers_every_page_command_and_word():
    for page in ROOT.glob("docs/*.md"):
        assert f"(docs/{page.name})" in text_of(ROOT / "README.md")
    manual = "".join(map(text_of, PAGES))
    assert [name for name in COMMANDS if f"biomasa {name}" not in manual] == []
    menu = text_of(ROOT / "docs/menu.md")
    for entry in ENTRIES.values():
        assert re.search(rf"\| `{entry.name}\b[^|]*\| `{entry.spelled('es')}` \|", menu)


def test_the_menu_pages_examples_run(short_runs, blank_figures, script):
    lines = re.findall(r"^\|[ \d]+\| `([^`]+)` \| `", text_of(ROOT / "docs/menu.md"), re.M)
    assert len(lines) == len(ENTRIES)
    for line in lines:
        game = ["play seed=1"] * line.startswith(("fish", "reveal"))
        outcome = script(f"load {'surveys' if 'survey' in line else 'tuna'}", "fit", *game, line)
        assert outcome.status == 0, outcome.err


@pytest.mark.slow
def test_one_command_draws_every_picture_of_the_manual():
    pictures.main(Path("drawn").absolute())
    shown = {name for page in PAGES for name in re.findall(r"pictures/([\w.]+)\)", text_of(page))}
    if not shutil.which("chromium"):
        shown = {name for name in shown if not name.startswith("sheet")}
    assert {path.name for path in Path("drawn").iterdir()} == shown
