"""Timing, verification and tables, shared by the benchmarks."""

import gc
import math
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np
from scipy.stats import unitary_group

import cirq_qudit_synth as cqs

_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


class Result(NamedTuple):
    """One tool on one input, or the median over several. The error is the largest."""

    count: float
    error: float
    seconds: float

    def cells(self) -> list[str]:
        return [f"{self.count:,g}", f"{self.error:.0e}", duration(self.seconds)]


def haar(dims: Sequence[int], seed: int = 0) -> np.ndarray:
    return unitary_group.rvs(math.prod(dims), random_state=seed)


def timed(job: Callable[[], Any]) -> tuple[Any, float]:
    """The result and the wall time, with no earlier garbage left to collect."""
    gc.collect()
    start = time.perf_counter()
    result = job()
    return result, time.perf_counter() - start


def verified(job: Callable[[], cirq.Circuit], reference: Any, qudits: Any = None) -> Result:
    """Times one of our calls, and fails unless its circuit is lowered and exact."""
    circuit, seconds = timed(job)
    summary = cqs.summarize(circuit, reference, qudits)
    if summary.error > 1e-9 or summary.cinc != summary.entangling:
        raise AssertionError(f"A benchmark circuit is wrong:\n{summary}")
    return Result(summary.cinc, summary.error, seconds)


def ours(dims: Sequence[int], level: int) -> Callable[[np.ndarray], Result]:
    return lambda matrix: verified(
        lambda: cqs.synthesize_unitary(matrix, dims, optimization_level=level, progress=False),
        matrix,
    )


def side_by_side(
    tools: Sequence[Callable[[np.ndarray], Result]], dims: Sequence[int], seeds: int
) -> list[Result]:
    """Each tool's median on the same Haar-random matrices. They take turns, so drift hits all."""
    rounds = [[fastest(tool, haar(dims, seed)) for tool in tools] for seed in range(seeds)]
    return [median(results) for results in zip(*rounds)]


def fastest(tool: Callable[[np.ndarray], Result], matrix: np.ndarray) -> Result:
    """The best of three runs, since a shared machine only ever adds time."""
    return min((tool(matrix) for _ in range(3)), key=lambda result: result.seconds)


def median(results: Iterable[Result]) -> Result:
    counts, errors, seconds = zip(*results)
    return Result(statistics.median_low(counts), max(errors), statistics.median(seconds))


def error_up_to_phase(actual: np.ndarray, wanted: np.ndarray) -> float:
    """The largest entry error at the best global phase, which peers do not all keep."""
    return float(np.abs(actual * np.exp(1j * np.angle(np.vdot(actual, wanted))) - wanted).max())


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def ratio(ours: float, theirs: float) -> str:
    """How our time compares, in words."""
    factor, word = (theirs / ours, "faster") if ours < theirs else (ours / theirs, "slower")
    return f"{factor:,.{1 if factor < 20 else 0}f} times {word}"


def label(dims: Sequence[int]) -> str:
    if len(dims) > 2 and len(set(dims)) == 1:
        return f"{dims[0]}{str(len(dims)).translate(_SUPERSCRIPTS)}"
    return ",".join(map(str, dims))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
