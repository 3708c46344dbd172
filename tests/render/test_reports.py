"""The report page and the figure files."""

import base64
import html
import re
import shlex
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest

import biomasa
from biomasa.render import figure
from biomasa.render.description import Chart, Layer
from tests.support import ROOT

COMMANDS = [
    "fit tuna --bootstrap 50 --project 3 --catches 150",
    "inspect surveys",
    "advise tuna --rule rb",
    "evaluate halibut --method fit --bootstrap 20 --rules ices,rb --simulations 10 --years 3",
    "simulate tuna --noise 0.1",
    "kalman regulate halibut",
    "kalman simulate",
    "kalman filter deviations",
    "kalman identify deviations",
    "kalman noise deviations",
    "kalman covariance",
    "kalman delay",
    "ifd areas --effort 200",
    "cushing --preset anchovy_zellner --chains 16 --draws 100",
]
TAGS = {
    *("html", "head", "meta", "title", "style", "body", "main", "section", "h1", "h2", "h3", "p"),
    *("ul", "li", "b", "div", "table", "thead", "tbody", "tr", "th", "td", "img", "pre"),
    *("dl", "dt", "dd", "figure", "figcaption", "nav", "a", "details", "summary"),
}
HOSTILE = "<script>alert(1)</script> $\\x$ &amp; <img src=x onerror=y>"


class Page(HTMLParser):
    """Parses a page, and checks that it has only inert tags and embedded pictures."""

    def __init__(self, path):
        super().__init__()
        self.texts, self.pictures, self.tag = [], [], None
        self.source = Path(path).read_text(encoding="utf-8")
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.tag, attributes = tag, dict(attributes)
        assert tag in TAGS
        if tag == "img":
            kind, _, content = attributes.pop("src").partition(",")
            assert kind == "data:image/svg+xml;base64"
            assert attributes["alt"]
            self.pictures.append(ElementTree.fromstring(base64.b64decode(content)))
        if tag == "a":
            assert f'id="{attributes.pop("href").removeprefix("#")}"' in self.source
        assert not {"src", "href", "onerror"} & set(attributes)

    def handle_data(self, data):
        if data.strip():
            self.texts.append((self.tag, data))

    def all(self, tag):
        return [text for name, text in self.texts if name == tag]


@pytest.mark.parametrize("number, line", list(enumerate(COMMANDS)), ids=COMMANDS)
def test_a_page_opens_with_the_answer_and_its_command_repeats_it(cli, number, line):
    language = ("en", "es")[number % 2]
    first = cli(*line.split(), "--report", "page.html", "--lang", language)
    page = Page("page.html")
    assert first.status == 0
    assert f'<html lang="{language}">' in page.source
    assert "url(" not in page.source
    assert page.pictures
    assert page.all("td")
    assert biomasa.__version__ in page.all("dd")
    answer = page.source.partition('<section class="answer">\n<p>')[2].partition("</p>")[0]
    assert html.unescape(answer) in first.said
    assert page.source.index(answer) < page.source.index("<img") < page.source.index("<nav>")
    assert [text for tag, text in page.texts if tag != "pre" and re.search(" --[a-z]", text)] == []

    repeat = shlex.split(page.all("pre")[0])
    del repeat[repeat.index("--report") : repeat.index("--report") + 2]
    assert cli(*repeat[1:]).out == first.out


def test_a_page_follows_a_committees_order_and_has_all_the_data(cli, tuna):
    line = "fit tuna --bootstrap 30 --seed 1 --project 3 --catches 150.0,900 --report page.html"
    warnings = cli(*line.split(), "--json", "--name", HOSTILE).json["warnings"]
    page = Page("page.html")
    assert page.all("h1") == [f"{HOSTILE}, 1934-1967"]
    assert all(
        warning["message"].startswith(item)
        for warning, item in zip(warnings, page.all("li"), strict=False)
    )
    assert [heading.split()[0].strip(":") for heading in page.all("h2")] == [
        *("Summary", "Catch", "Projection", "Kobe", "Projected", "Checklist"),
        *("Contents", "Diagnostics", "Tables", "Data", "How"),
    ]
    assert {f"{catch:#.6g}" for catch in tuna.catch} <= set(page.all("td"))
    projections = page.source.partition("Catch options")[2].partition("<nav>")[0]
    assert not re.search(r">[0-9.]+e-[0-9]+<", projections)


def test_an_impossible_limit_is_open_for_people_and_a_number_for_programs(cli):
    stock = ROOT / "tests/cases/lightly_fished.csv"
    assert cli("fit", stock, "--json").json["intervals"]["K"][0] < 0
    assert re.search(r"^K .* \(open\) ", cli("fit", stock).out, re.M)


def test_name_and_unit_fill_only_what_the_file_does_not_say(cli):
    assert re.search(
        "^Fletán, 1910.* MSY is [0-9.]+ kt a year",
        cli("fit", "halibut", "--name", "Fletán", "--unit", "kt").said,
    )
    assert re.search("MSY is [0-9.]+ a year", cli("fit", "halibut").said)
    said = cli("fit", "tuna", "--unit", "t").said
    assert "187 million lb" in said
    assert "nothing is converted" in said
    assert cli("kalman", "delay", "--name", "Lab").out.startswith("Lab: ")


def test_the_kobe_plot_names_each_quadrant_with_its_share_of_the_draws(general):
    spread = biomasa.bootstrap(general, 200, seed=1)
    drawn = biomasa.report(general, spread, lang="en").figures["kobe"]
    green = ((spread.draws["B_Bmsy"] >= 1) & (spread.draws["F_Fmsy"] <= 1)).mean()
    assert {f"Safe\n{green:.0%}", "1967"} <= {text.get_text() for text in drawn.axes[0].texts}


@pytest.mark.parametrize("count", [2, 13, 24])
def test_no_legend_is_clipped(count):
    name = "Palangre de la flota española en el Atlántico sur"
    layers = [Layer("line", f"{i} {name}", [0, 1], [i, i]) for i in range(count)]
    assert figure.can_draw()
    drawn = figure.make(Chart("a", name, "x", "y", layers), "es", figure.ON_PAGE)
    drawn.draw_without_rendering()
    legend, axes = (part.get_window_extent() for part in (drawn.legends[0], drawn.axes[0]))
    assert all(drawn.bbox.contains(*corner) for corner in legend.corners())
    assert legend.y1 < axes.y0
    assert axes.height > 2 * drawn.dpi


def test_users_text_stays_text_in_pages_and_figures(cli):
    Path("areas.csv").write_text(f"area,abundance,catchability,cost\n{HOSTILE},900,0.01,2\nB,5,1,1")
    market = ["--price", 8, "--handling-time", 0]
    assert cli("ifd", "areas.csv", *market, "--report", "page.html", "--out", "out").status == 0
    page = Page("page.html")
    assert HOSTILE in page.all("td")
    assert not [tag for svg in page.pictures for tag in svg.iter() if "script" in tag.tag]


def test_the_menus_page_carries_a_script_that_repeats_it(script):
    before = script("load tuna", "fit", "bootstrap 30", "report page.html", options=["--json"])
    lines = Page("page.html").all("pre")[0].splitlines()
    assert script(*lines, options=["--json"]).json["bootstrap"] == before.json["bootstrap"]


def test_figures_come_as_png_or_svg_with_named_axes(cli):
    for kind in ("png", "svg", "none"):
        assert cli("fit", "tuna", "--out", kind, "--figures", kind, "--lang", "es").status == 0
    names = {path.stem for path in Path("png").glob("*.png")}
    assert {"fit_summary", "fit_catch", "fit_biomass", "fit_kobe"} <= names
    assert names == {path.stem for path in Path("svg").glob("*.svg")}
    assert {path.suffix for path in Path("none").glob("[!.]*")} == {".csv", ".json"}
    assert Path("png/fit_catch.png").read_bytes().startswith(b"\x89PNG")
    drawn = Path("svg/fit_catch.svg").read_text(encoding="utf-8")
    assert "Captura (millones de lb)" in drawn
    assert "Año" in drawn


def test_without_matplotlib_the_rest_is_written_and_the_remedy_given():
    program = (
        "import sys; sys.modules['matplotlib'] = None; from biomasa.cli.main import main;"
        "sys.exit(main('fit tuna --out out --report page.html'.split()))"
    )
    done = subprocess.run(
        [sys.executable, "-c", f"import sys; sys.path.append({str(ROOT)!r}); {program}"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0
    assert "pip install" in " ".join(done.stderr.split())
    assert {path.suffix for path in Path("out").glob("[!.]*")} == {".csv", ".json"}
    assert "186.764" in Page("page.html").all("td")
