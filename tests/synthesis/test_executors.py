import multiprocessing
import os
import signal
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import cirq
import pytest
from distributed import Client, LocalCluster
from reference import haar, line

import cirq_qudit_synth as cqs
from cirq_qudit_synth.synthesis.numerical import workers

QUDITS = line((3, 3, 3, 4, 4))
# Several jobs, and one large enough for BLAS to want threads.
CIRCUIT = cirq.Circuit(
    *(cqs.UnitaryGate(haar(27, seed), (3, 3, 3)).on(*QUDITS[:3]) for seed in range(3)),
    cqs.UnitaryGate(haar(16), (4, 4)).on(*QUDITS[3:]),
)


@pytest.fixture(scope="module")
def serial():
    return cqs.transpile(CIRCUIT)


def loopback_cluster(count):
    return LocalCluster(
        n_workers=count, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )


class Silent(Executor):
    def __init__(self):
        self.futures = []

    def submit(self, fn, /, *args, **kwargs):
        self.futures.append(Future())
        return self.futures[-1]


def test_a_thread_pool_gives_the_serial_circuit(serial):
    with ThreadPoolExecutor(2) as pool:
        assert cqs.transpile(CIRCUIT, executor=pool) == serial


def test_a_process_pool_gives_the_serial_circuit_and_reports_a_dead_worker(serial, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert cqs.transpile(CIRCUIT, executor=pool) == serial
        pool.submit(os._exit, 1)
        with pytest.raises(RuntimeError, match=r"BrokenProcessPool.*worker may have died"):
            cqs.transpile(CIRCUIT, executor=pool)


def test_dask_gives_the_serial_circuit_and_reports_dead_workers(serial, monkeypatch):
    monkeypatch.setattr(workers, "RESTART_SECONDS", 1.0)
    with loopback_cluster(2) as cluster, Client(cluster) as client:
        executor = client.get_executor()
        assert cqs.transpile(CIRCUIT, executor=executor) == serial
        submit = executor.submit

        def submit_to_no_one(job):
            cluster.scale(0)
            cluster.sync(cluster._correct_state)
            return submit(job)

        monkeypatch.setattr(executor, "submit", submit_to_no_one)
        with pytest.raises(RuntimeError, match="workers are gone"):
            cqs.transpile(CIRCUIT, executor=executor)


def test_an_executor_that_never_answers_is_given_up(monkeypatch):
    monkeypatch.setattr(workers, "SILENCE_SECONDS", 0.1)
    with pytest.raises(RuntimeError, match="no result came"):
        cqs.synthesize_unitary(haar(9), (3, 3), executor=Silent())


@pytest.mark.skipif(os.name == "nt", reason="needs a POSIX signal")
def test_ctrl_c_cancels_the_waiting_fits():
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("signals go to the main thread")

    class Interrupted(Silent):
        def submit(self, fn, /, *args, **kwargs):
            threading.Timer(0.1, signal.raise_signal, [signal.SIGINT]).start()
            return super().submit(fn)

    executor, handler = Interrupted(), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt, match="interrupted"):
            cqs.synthesize_unitary(haar(9), (3, 3), executor=executor)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert [future.cancelled() for future in executor.futures] == [True]
