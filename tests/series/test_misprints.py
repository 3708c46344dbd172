import pytest

import biomasa
from biomasa.reading.frames import as_series


@pytest.mark.parametrize("column", ["catch", "effort"])
def test_a_code_for_a_missing_value_is_named_with_its_years(tuna, column):
    table = {"year": tuna.year, "catch": tuna.catch.copy(), "effort": tuna.effort.copy()}
    table[column][[3, 7]] = 9999
    (warning,) = as_series(table).warnings
    assert str(warning).startswith(f"In 1937, 1941, {column} is over 20 times")


@pytest.mark.parametrize("name", ["tuna", "halibut", "mackerel", "anchovy", "surveys"])
def test_real_variation_is_no_outlier(name):
    assert "value_far_above" not in [own.code for own in biomasa.load(name).warnings]
