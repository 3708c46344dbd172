"""The columns of a stock's tables that have no role, and could serve as covariates."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from biomasa.arrays import Array
from biomasa.messages import InputError
from biomasa.reading.annual import annual_means
from biomasa.reading.candidates import all_columns, could_be_covariate, sum_of_the_others, without
from biomasa.reading.joining import JoinedSeries


def possible_covariates(joined: JoinedSeries) -> Iterator[tuple[str, Array]]:
    """Each one's name and values, shape (years,). It must vary over the years with a catch."""
    roles = joined.roles
    if roles is None:
        return
    unused = without(all_columns(roles.tables), list(roles.role_by_column()))
    candidates = [column for column in unused if could_be_covariate(column)]
    if sum_of_the_others([*roles.catch, *candidates]) in roles.catch:
        return  # they are the fleets of a total catch
    series = joined.series
    years = range(series.year[0], series.year[-1] + 1)
    for column in candidates:
        try:
            values = annual_means(column, may_be_negative=True).over(years)
        except InputError:
            continue  # nobody asked for this column, so its faults are no error
        if len(np.unique(values[np.isfinite(values + series.catch)])) > 1:
            yield column.label, values
