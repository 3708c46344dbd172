"""The manual's picture of the game's debrief, from lab 9."""

from tests.pictures import FOLDER, screen_svg
from tests.support import ROOT
from tests.terminal import Terminal

# Tall enough for the whole debrief.
ROWS = 44


def draw(folder):
    script = (ROOT / "sessions" / "lab9.txt").read_text(encoding="utf-8")
    *turns, reveal = [line for line in script.splitlines() if line and not line.startswith("#")]
    menu = Terminal("--lang", "en")
    menu.child.setwinsize(ROWS, 80)
    menu.screen.resize(ROWS, 80)
    for line in turns:
        menu.pages(f"{line}\r")
    menu.screen.reset()
    menu.pages(f"{reveal}\r")
    (folder / "game.svg").write_text(screen_svg(menu.screen), encoding="utf-8")
    menu.child.close(force=True)


if __name__ == "__main__":
    draw(FOLDER)
