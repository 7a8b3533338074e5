"""The user's BLAS limits and cycle collector come back, however threads interleave."""

import gc
import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from reference import haar
from threadpoolctl import threadpool_info, threadpool_limits

import cirq_qudit_synth as cqs
from cirq_qudit_synth.gates import collector
from cirq_qudit_synth.gates.collector import collector_paused
from cirq_qudit_synth.synthesis.numerical import blas_threads
from cirq_qudit_synth.synthesis.numerical.blas_threads import single_threaded


def blas_limits():
    return {info["num_threads"] for info in threadpool_info() if info["user_api"] == "blas"}


needs_blas = pytest.mark.skipif(not blas_limits(), reason="threadpoolctl finds no BLAS")


@contextmanager
def two_threads():
    """Two functions, each of which runs a call in its own living thread and waits for it."""
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        yield [lambda *call, pool=pool: pool.submit(*call).result() for pool in (first, second)]


def leave(context):
    context.__exit__(None, None, None)


@needs_blas
def test_blas_stays_limited_until_the_last_of_two_fits_ends():
    with threadpool_limits(2), two_threads() as (first, second):
        early, late = single_threaded(), single_threaded()
        first(early.__enter__)
        assert first(blas_limits) == {1}
        second(late.__enter__)
        first(leave, early)
        assert second(blas_limits) == {1}
        second(leave, late)
        assert blas_limits() == {2}
        # Neither thread, though alive, keeps the user from setting a limit.
        with threadpool_limits(3):
            assert blas_limits() == {3}


@needs_blas
def test_a_limit_that_the_user_sets_during_a_fit_is_kept():
    with threadpool_limits(3), two_threads() as (worker, _):
        fit = single_threaded()
        with threadpool_limits(2):
            worker(fit.__enter__)
        worker(leave, fit)
        assert blas_limits() == {3}


@pytest.mark.parametrize(("store", "between"), [(threading.local, 4), (SimpleNamespace, 1)])
def test_limits_for_one_thread_and_for_the_process_both_come_back(monkeypatch, store, between):
    class Library:
        held = store()

        def get_num_threads(self):
            return getattr(self.held, "limit", 4)

        def set_num_threads(self, limit):
            self.held.limit = limit

    library = Library()
    monkeypatch.setattr(blas_threads, "_libraries", lambda: [library])
    with two_threads() as threads:
        fits, seen = [single_threaded(), single_threaded()], []
        for thread, fit in zip(threads, fits):
            thread(fit.__enter__)
        for thread, fit in zip(threads, fits):
            seen.append([each(library.get_num_threads) for each in threads])
            thread(leave, fit)
        seen.append([each(library.get_num_threads) for each in threads])
    assert seen == [[1, 1], [between, 1], [4, 4]]


@needs_blas
def test_threads_inside_a_users_limit_give_the_serial_circuit():
    def compiled(executor=None):
        return cqs.synthesize_unitary(haar(16), (4, 4), executor=executor)

    with threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        serial = compiled()
        assert compiled(pool) == serial
        assert list(pool.map(compiled, [None] * 4)) == [serial] * 4
        assert blas_limits() == {2} and gc.isenabled()


@needs_blas
def test_an_error_restores_both_settings():
    with threadpool_limits(2):
        with pytest.raises(KeyboardInterrupt), single_threaded(), collector_paused():
            assert blas_limits() == {1} and not gc.isenabled()
            raise KeyboardInterrupt
        assert blas_limits() == {2} and gc.isenabled()


def test_a_pause_that_ends_while_another_begins_leaves_the_collector_on(monkeypatch):
    early = collector_paused()
    early.__enter__()

    def look_and_be_overtaken():
        enabled = gc.isenabled()
        leave(early)
        return enabled

    overtaken = SimpleNamespace(
        isenabled=look_and_be_overtaken, enable=gc.enable, disable=gc.disable
    )
    monkeypatch.setattr(collector, "gc", overtaken)
    with collector_paused():
        pass
    assert gc.isenabled()


def test_a_collector_that_the_user_turned_off_stays_off():
    gc.disable()
    try:
        with collector_paused():
            pass
        assert not gc.isenabled()
    finally:
        gc.enable()


@needs_blas
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_process_forked_during_a_compilation_has_the_users_settings():
    with (
        threadpool_limits(2),
        single_threaded(),
        collector_paused(),
        ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool,
    ):
        assert pool.submit(gc.isenabled).result()
        assert pool.submit(blas_limits).result() == {2}
