"""Numbers in sentences, and limits that cannot be."""

import math

import numpy as np
import pytest

from biomasa.render.description import OPEN
from biomasa.views.rounding import quantiles, ratio, rounded


@pytest.mark.parametrize(
    "numbers, texts",
    [((184.28, 169.9, 198.7), ("184", "170", "199")),
     ((14279.6, 12835.8, 15723.4), ("14300", "12800", "15700")),
     ((34.9015, 34.2, 35.6), ("34.9", "34.2", "35.6")),
     ((15230.0, 3120.0, 251300.0), ("15000", "3100", "251000")),
     ((0.00123456, 0.0011, 0.0014), ("0.00123", "0.00110", "0.00140")),
     ((184.28, 184.28, 184.28), ("184.280",) * 3),
     ((184.28, -20.0, math.inf), ("180", OPEN, OPEN)),
     ((184.28, math.nan, math.nan), ("184", OPEN, OPEN))],
)  # fmt: skip
def test_a_sentence_has_the_digits_that_its_interval_supports(numbers, texts):
    assert tuple(rounded(*numbers).values()) == texts


def test_rounding_never_moves_a_number_far_nor_across_one():
    rng = np.random.default_rng(1)
    for _ in range(500):
        value = rng.choice([rng.lognormal(0, 0.02), 10 ** rng.uniform(-3, 14)])
        low, high = value * np.exp(10 ** rng.uniform(-3, 0.5, 2) * [-1, 1])
        margin = min(value - low, high - value)
        for text in (
            ratio(value, low, high)["value"],
            quantiles({"median": value, "q05": low, "q95": high})["median"],
        ):
            assert abs(float(text) - value) <= margin / 6 + 1e-5 * value
        assert (float(ratio(value, low, high)["value"]) < 1) == (value < 1)
