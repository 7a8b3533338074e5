"""Holds BLAS to one thread during fits.

Its rounding depends on the number of threads, and a fit amplifies rounding into another circuit.
With one thread, the caller and every worker agree, and workers do not compete for cores.

A limit holds for the whole process or for one thread, depending on the library, its build and the
version of threadpoolctl. The first kind is lifted when the last fit ends, the second by its thread.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import LibController, ThreadpoolController

_lock = threading.Lock()
_fits: set[object] = set()
_is_process_wide: dict[LibController, bool] = {}
# The user's limits that the last fit has to restore.
_process_limits: dict[LibController, int] = {}


@contextmanager
def single_threaded() -> Iterator[None]:
    """BLAS uses one thread inside. Any number of threads may enter and leave, in any order."""
    fit = object()
    thread_limits: dict[LibController, int] = {}
    try:
        with _lock:
            _fits.add(fit)
            for library in _libraries():
                if (limit := library.get_num_threads() or 1) > 1:
                    is_shared = _shares_its_limit(library, limit)
                    (_process_limits if is_shared else thread_limits)[library] = limit
                    _set_limit(library, 1)
        yield
    finally:
        with _lock:
            _fits.discard(fit)
            _restore(thread_limits)
            if not _fits:
                _restore(_process_limits)


@cache
def _libraries() -> list[LibController]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _shares_its_limit(library: LibController, limit: int) -> bool:
    """Whether another thread sees a change of the limit, which is above 1. It is tried once."""
    if library not in _is_process_wide:
        before = _limit_in_a_new_thread(library)
        try:
            _set_limit(library, 1)
            _is_process_wide[library] = _limit_in_a_new_thread(library) != before
        finally:
            _set_limit(library, limit)
    return _is_process_wide[library]


def _limit_in_a_new_thread(library: LibController) -> int:
    seen: list[int] = []
    thread = threading.Thread(target=lambda: seen.append(library.get_num_threads()))
    thread.start()
    thread.join()
    return seen[0]


def _set_limit(library: LibController, limit: int) -> None:
    # From 3.8 on, threadpoolctl lets one thread control OpenBLAS and silently ignores the others.
    # Control is taken for this one call, so that it blocks neither the user nor another fit.
    release = getattr(library, "clear_controlling_thread", lambda force=False: None)
    release(force=True)
    library.set_num_threads(limit)
    release()


def _restore(limits: dict[LibController, int]) -> None:
    for library, limit in limits.items():
        # Any other value is one that the user has set since.
        if library.get_num_threads() == 1:
            _set_limit(library, limit)
    limits.clear()


def _end_inherited_fits() -> None:
    """A forked process lacks the threads that would have ended them."""
    _fits.clear()
    _lock.release()
    _restore(_process_limits)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_end_inherited_fits
    )
