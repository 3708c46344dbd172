"""Redraw the manual's pictures by following its walkthroughs: ``python -m tests.pictures``.

The picture of the advice sheet needs Chromium, and is left as it is without it.
"""

import contextlib
import html
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from PIL import Image

from tests.support import PROGRAM, ROOT
from tests.terminal import Terminal

FOLDER = ROOT / "docs" / "pictures"
PAGES = {"en": "walkthrough.md", "es": "recorrido.md"}
FIGURES = ("summary", "comparison_B_Bmsy", "projection", "rule")
# In pixels: a character's width, a line's height, and a picture's width.
CELL = 8.4
LINE = 17
WIDTH = 760
COLOURS = {"cyan": "#7fd6e0", "brown": "#e8c56b", "green": "#8fd6a0", "red": "#f08f80"}


def typed_lines(page):
    return re.findall(r"^biomasa> (.*)", page.read_text(encoding="utf-8"), re.M)


def screen_svg(screen):
    """Each word is placed by its column, so the picture holds in any monospaced font."""
    texts = []
    for row, line in enumerate(screen.display):
        for words in re.finditer(r"\S+( \S+)*", line):
            first = screen.buffer[row][words.start()]
            style = f' fill="{COLOURS[first.fg]}"' if first.fg in COLOURS else ""
            if first.bold:
                style += ' font-weight="bold"'
            place = f'x="{10 + CELL * words.start():.1f}" y="{22 + LINE * row}"'
            length = f'textLength="{CELL * len(words[0]):.1f}"'
            texts.append(f"<text {place} {length}{style}>{html.escape(words[0])}</text>")
    rows = max(row for row, line in enumerate(screen.display) if line.strip()) + 1
    size = f'width="{20 + 80 * CELL:.0f}" height="{16 + rows * LINE}"'
    font = 'font-family="DejaVu Sans Mono, Menlo, Consolas, monospace" font-size="14"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} {font} fill="#e6e6e6">'
    return "\n".join([head, f'<rect {size} rx="6" fill="#1d2127"/>', *texts, "</svg>\n"])


def draw(language, folder):
    lines = typed_lines(ROOT / "docs" / PAGES[language])
    copy = re.search(r"(\w+)/data/", lines[0])[1]
    subprocess.run([*PROGRAM, "examples", "--copy", copy], check=True, capture_output=True)
    menu = Terminal("--lang", language)
    for name, line in zip(("menu", "fit"), lines, strict=False):
        menu.pages(f"{line}\r")
        (folder / f"{name}_{language}.svg").write_text(screen_svg(menu.screen), encoding="utf-8")
    menu.child.close(force=True)
    Path("steps.txt").write_text("\n".join(lines), encoding="utf-8")
    run = [*PROGRAM, "run", "steps.txt", "--out", "out", "--lang", language]
    subprocess.run(run, check=True, capture_output=True)
    for name in FIGURES:
        picture = Image.open(f"out/assess_{name}.png")
        width = WIDTH if picture.width > 1000 else WIDTH * 3 // 4
        save_small(picture, width, folder / f"{name}_{language}.png")
    if browser := shutil.which("chromium"):
        (page,) = Path().glob("*.html")
        options = ["--headless", "--no-sandbox", "--hide-scrollbars", "--window-size=900,1230"]
        shot = [browser, *options, "--screenshot=sheet.png", page.resolve().as_uri()]
        subprocess.run(shot, check=True, capture_output=True)
        save_small(Image.open("sheet.png"), WIDTH, folder / f"sheet_{language}.png")


def save_small(picture, width, path):
    picture = picture.convert("RGB")
    picture.thumbnail((width, 10 * width), Image.LANCZOS)
    small = picture.quantize(64, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    small.save(path, optimize=True)


def main(folder=FOLDER):
    folder.mkdir(exist_ok=True)
    for language in PAGES:
        with tempfile.TemporaryDirectory() as place, contextlib.chdir(place):
            draw(language, folder)
    from tests import pictures_class, pictures_explore, pictures_game  # they use screen_svg

    for module in (pictures_class, pictures_explore, pictures_game):
        with tempfile.TemporaryDirectory() as place, contextlib.chdir(place):
            module.draw(folder)


if __name__ == "__main__":
    main()
