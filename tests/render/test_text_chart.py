import numpy as np
import pytest

from biomasa.render.description import Chart, Layer
from biomasa.render.text_chart import draw

KINDS = ["line", "points", "band", "bars", "guide", "cloud"]
ODD = [np.nan, np.inf, -np.inf, 0.0, 1e308, -1e308, 1e-320, 1e30, -1e299]


@pytest.mark.parametrize("seed", range(6))
def test_no_values_can_abort_the_interpreter(seed):
    rng = np.random.default_rng(seed)

    def values(size):
        drawn = rng.normal(size=size) * 10.0 ** rng.integers(-12, 12) * rng.integers(0, 3)
        return np.where(rng.random(size) < 0.2, rng.choice(ODD, size), drawn + rng.choice([0, 1e9]))

    for _ in range(12):
        layers = []
        for kind in rng.choice(KINDS, rng.integers(0, 4)):
            size = rng.choice([0, 1, 2, 30])
            upper = values(size) if kind == "band" else None
            layers.append(Layer(kind, "name", values(size), values(size), upper))
        width, unicode = int(rng.integers(40, 111)), bool(rng.integers(2))
        chart = Chart("c", "title", "x", "y", layers, from_zero=bool(rng.integers(2)))
        assert max(map(len, draw(chart, str, width, unicode, False).splitlines())) <= width


def test_years_are_whole_and_the_legend_is_under_the_data():
    chart = Chart(
        "c", "t", "Year", "Tonnes", [Layer("points", "Seen", [2001, 2002, 2004], [1, 3, 2])]
    )
    lines = draw(chart, str, 80, True, False).splitlines()
    assert lines[-3].split() == ["2001", "2002", "2003", "2004"]
    assert lines[-1] == "oo Seen"
    assert "".join(lines[1:-3]).count("o") == 3
