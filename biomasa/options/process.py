"""Settings for a process that is ours alone: the program's, or a worker's."""

from __future__ import annotations

import atexit
import gc


def tune() -> None:
    # What imports create lives as long as the process, so looking for garbage in it is waste.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise each
    # array of a search is fresh memory from the system, which is slow to touch.
    bytes(16 * 2**20)


def start_worker() -> None:
    import signal

    # Ctrl-C is for the parent to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tune()
