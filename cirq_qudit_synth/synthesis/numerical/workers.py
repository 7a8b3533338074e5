"""Runs independent jobs here or on a user's executor, and never waits on one that is dead."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import TypeVar

_Result = TypeVar("_Result")

_POLL_SECONDS = 0.5
# A usual job takes a minute at most. Dask gets time to restart a worker that it lost.
SILENCE_SECONDS = 900.0
RESTART_SECONDS = 20.0


def run_jobs(
    jobs: Sequence[Callable[[], _Result]],
    executor: Executor | None,
    effort: float,
    while_waiting: Callable[[], object],
) -> Iterator[tuple[int, _Result]]:
    """Yields (index, result) as the jobs finish. Unfinished ones are cancelled on any exit.

    A job may take `effort` times as long as a usual one.
    """
    if executor is None:
        yield from enumerate(job() for job in jobs)
        return
    pending: dict[Future[_Result], int] = {}
    try:
        had_workers = _has_workers(executor)
        for index, job in enumerate(jobs):
            pending[executor.submit(job)] = index
        heard = staffed = time.monotonic()
        while pending:
            wait(pending, _POLL_SECONDS, FIRST_COMPLETED)
            while_waiting()
            # Unlike `wait`, `done` also sees a future that was cancelled before it ran.
            finished = [future for future in pending if future.done()]
            for future in finished:
                yield pending.pop(future), future.result()
            now = time.monotonic()
            if finished or _has_workers(executor):
                had_workers, heard, staffed = True, now if finished else heard, now
            if had_workers and now - staffed > RESTART_SECONDS:
                raise ConnectionError("all its workers are gone")
            if now - heard > SILENCE_SECONDS * effort:
                raise TimeoutError(f"no result came for {now - heard:.0f} s")
    except KeyboardInterrupt as interrupt:
        raise KeyboardInterrupt(
            "Synthesis was interrupted; its waiting fits were cancelled."
        ) from interrupt
    except Exception as error:
        raise RuntimeError(
            f"The executor failed to run a numerical fit ({type(error).__name__}: {error}). "
            "A worker may have died, or may lack cirq_qudit_synth. Pass executor=None to fit here."
        ) from error
    finally:
        for future in pending:
            future.cancel()


def _has_workers(executor: Executor) -> bool:
    """Python's pools fail their futures when workers die, but Dask waits for new workers."""
    client = getattr(executor, "_client", None)
    return not hasattr(client, "nthreads") or bool(client.nthreads())  # type: ignore[union-attr]
