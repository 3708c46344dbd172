"""Seconds to 1,000 effective draws, as whole processes, against NumPyro's NUTS. Takes five minutes.

`--release FOLDER` also times default mackerel in another checkout of biomasa.
"""

import argparse
import sys

import numpy as np

from tests.benchmarks.measure import finish, show, whole_process
from tests.support import PROGRAM

SEEDS = ("1", "2", "3", "4", "5")


def timed(command, seeds):
    """The median seconds, and the most memory."""
    seconds, memory = np.transpose([whole_process([*command, seed], 1) for seed in seeds])
    return np.median(seconds), memory.max()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", metavar="FOLDER")
    release = parser.parse_args().release
    for name in ("mackerel_normal", "anchovy_zellner"):
        peer, _ = timed([sys.executable, "-m", "tests.benchmarks.numpyro_peer", name], SEEDS[:3])
        ours, memory = timed([*PROGRAM, "cushing", "--preset", name, "--seed"], SEEDS)
        show(name, ours, "s")
        show("  memory", memory, "MB", at_most=500)
        show("  NumPyro", peer, "s")
        show("  ratio", peer / ours, at_least=2)
    arguments = ["cushing", "mackerel", "--seed"]
    ours, memory = timed([*PROGRAM, *arguments], SEEDS)
    show("mackerel with no settings", ours, "s")
    show("  memory", memory, "MB", at_most=500)
    if release:
        theirs, _ = timed(["env", "-C", release, *PROGRAM, *arguments], SEEDS[:1])
        show("  the other checkout", theirs, "s")
        show("  ratio", theirs / ours, at_least=6)
    finish()


if __name__ == "__main__":
    main()
