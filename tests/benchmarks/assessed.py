"""The stocks that also have a full assessment, from `BIOMASA_OUTSIDE_DATA`.

They are of the RAM Legacy Stock Assessment Database (Ricard et al. 2012).
"""

import os
import sys
from pathlib import Path

import pandas as pd

import biomasa


def table(name):
    folder = os.environ.get("BIOMASA_OUTSIDE_DATA")
    if not folder:
        sys.exit("BIOMASA_OUTSIDE_DATA must name a folder with assessed/series.csv")
    return pd.read_csv(Path(folder) / "assessed" / f"{name}.csv")


def stocks():
    """Each stock's catch, and its synthetic index: the assessed biomass with noise."""
    return {
        name: biomasa.Series(year=rows.year, catch=rows.catch, indices={"index": rows["index"]})
        for name, rows in table("series").groupby("stock")
    }
