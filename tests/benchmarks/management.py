"""Six rules in closed loop, as whole processes, against the assessment that they start from.

`--spict` also times a few SPiCT fits of albacore, and scales them to reassessing in the loop.
"""

import argparse
import os
import subprocess

from tests.benchmarks.measure import finish, show, whole_process
from tests.support import PROGRAM

RULES = "ices,albacore,40-10,regulator,rb,fmsy=0.8"
# In 30 years: every year after the lag under three of the rules, and every third under albacore.
REASSESSMENTS = 500 * (3 * 29 + 10)
SPICT = (
    "library(spict); d <- read.csv('{}');"
    " i <- list(obsC=d$catch, timeC=d$year, obsI=d$index, timeI=d$year);"
    " cat('', median(replicate(3, system.time(fit.spict(i))[3])))"
)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spict", action="store_true")
    has_spict = parser.parse_args().spict
    stock = f"{os.environ['BIOMASA_OUTSIDE_DATA']}/albacore.csv" if has_spict else "halibut"
    assessing, _ = whole_process([*PROGRAM, "assess", stock, "--seed", "1"], 3)
    command = [*PROGRAM, "evaluate", stock, "--rules", RULES, "--seed", "1"]
    usual, memory = whole_process(command, 3)
    show("assess", assessing, "s")
    show("evaluate, 500 simulations of 30 years", usual, "s")
    show("  over assess", usual / assessing, at_most=5)
    show("  memory", memory, "MB", at_most=300)
    larger, memory = whole_process([*command, "--simulations", "5000"], 1)
    show("5,000 simulations", larger, "s")
    show("  over the time of 500", larger / usual, at_most=10)
    show("  memory", memory, "MB", at_most=300)
    if has_spict:
        fit_seconds = float(
            subprocess.check_output(["Rscript", "-e", SPICT.format(stock)]).split()[-1]
        )
        show("one SPiCT fit, within R", fit_seconds, "s")
        show("  scaled to the loop's reassessments, over ours", fit_seconds * REASSESSMENTS / usual)
    finish()


if __name__ == "__main__":
    main()
