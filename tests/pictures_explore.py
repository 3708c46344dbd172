"""The manual's picture of `explore`: ``python -m tests.pictures_explore``."""

from tests.explorer import DOWN, RIGHT, press
from tests.pictures import FOLDER, screen_svg
from tests.terminal import Terminal


def draw(folder):
    program = Terminal("explore", "tuna", "--start", "B0=200,K=200,MSY=120,q=0.05", "--lang", "en")
    press(program, "", until="Esc leave")
    press(program, f"{DOWN}{DOWN}{RIGHT}180\r", until="MSY 180")
    (folder / "explore.svg").write_text(screen_svg(program.screen), encoding="utf-8")
    program.child.close(force=True)


if __name__ == "__main__":
    draw(FOLDER)
