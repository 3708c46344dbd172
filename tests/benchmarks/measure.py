"""Timing and memory, for the benchmarks. Run each as ``python -m tests.benchmarks.NAME``."""

import compileall
import os
import statistics
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

# A small parent keeps its own memory out of the child's peak.
_LAUNCHER = """
import os, subprocess, sys, time
started = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL,
                         stderr=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - started, usage.ru_maxrss / 1024, status)
"""
_missed = []
# As an installation does.
compileall.compile_dir(Path(__file__).parents[2] / "biomasa", quiet=1)


def whole_process(command, repeats=5, **options):
    """Median seconds and largest resident megabytes of a command."""
    runs = []
    for _ in range(repeats):
        call = [sys.executable, "-S", "-c", _LAUNCHER, *map(os.fspath, command)]
        seconds, megabytes, status = subprocess.check_output(call, text=True, **options).split()
        assert status == "0", f"{command} failed"
        runs.append((float(seconds), float(megabytes)))
    return statistics.median(s for s, _ in runs), max(m for _, m in runs)


def seconds(function, repeats=5):
    """Median seconds of a call."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def megabytes(function):
    """The most memory that a call allocates at once."""
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def show(name, value, unit="", at_least=None, at_most=None):
    target = ""
    if at_least is not None or at_most is not None:
        met = value >= at_least if at_most is None else value <= at_most
        limit = f">= {at_least}" if at_most is None else f"<= {at_most}"
        target = f"{limit}: {'met' if met else 'MISSED'}"
        _missed.extend([name] * (not met))
    print(f"{name:<58}{value:>10.4g} {unit:<4}{target}", flush=True)


def finish():
    sys.exit(1 if _missed else 0)
