"""Smallest effective sample size per CPU second, against NumPyro's NUTS. Takes two minutes."""

import json
import resource
import subprocess
import sys

from tests.benchmarks.measure import finish, show, whole_process
from tests.support import PROGRAM


def children_cpu():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main():
    for name in ("mackerel_normal", "anchovy_zellner"):
        peer = [sys.executable, "-m", "tests.benchmarks.numpyro_peer", name]
        size, seconds = map(float, subprocess.check_output(peer, text=True).split())
        command = [*PROGRAM, "cushing", "--preset", name, "--seed", "1", "--json"]
        before = children_cpu()
        result = json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL))
        spent = children_cpu() - before
        ours = (
            min(row["ess"] for row in [*result["posterior"].values(), *result["biomass"]]) / spent
        )
        show(f"{name}: NumPyro, warm-up and sampling", size / seconds, "/s")
        show(f"{name}: biomasa, the whole process", ours, "/s")
        show("  CPU time", spent, "s")
        show("  ratio", ours / (size / seconds), at_least=20)
        show("  memory", whole_process(command, 1)[1], "MB", at_most=500)
    finish()


if __name__ == "__main__":
    main()
