"""Pauses Python's cycle collector, whose scans of a growing circuit double the time to build it."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager

_pauses: set[object] = set()


@contextmanager
def collector_paused() -> Iterator[None]:
    """The collector is off inside, unless another thread's pause ends first.

    Only a caller that found it on turns it off, and that caller turns it on again. So no order of
    threads leaves it off, and one that the user turned off is never touched.
    """
    if not gc.isenabled():
        yield
        return
    pause = object()
    try:
        _pauses.add(pause)
        gc.disable()
        yield
    finally:
        gc.enable()
        _pauses.discard(pause)


def _end_inherited_pauses() -> None:
    """A forked process lacks the threads that would have ended them."""
    if _pauses:
        _pauses.clear()
        gc.enable()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_end_inherited_pauses)
