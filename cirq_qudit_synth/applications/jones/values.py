"""The value of the Jones polynomial, from exact amplitudes or from sampled Hadamard tests."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import cirq
import numpy as np

from cirq_qudit_synth.applications.jones.braids import as_braid, writhe
from cirq_qudit_synth.applications.jones.circuits import (
    TEST_KEY,
    braid_circuit,
    hadamard_test_circuit,
)
from cirq_qudit_synth.applications.jones.encodings import Encoding, as_encoding
from cirq_qudit_synth.applications.jones.path_model import (
    Path,
    bracket_variable,
    path_count,
    trace_paths,
    zigzag,
)
from cirq_qudit_synth.linalg.validation import as_integer


def jones_value(
    braid: Sequence[int],
    strands: int,
    k: int,
    closure: str = "trace",
    *,
    encoding: str = "counter",
    repetitions: int | None = None,
    sampler: cirq.Sampler | None = None,
    seed: int | None = 0,
    max_amplitudes: int = 2**26,
) -> complex:
    """The Jones polynomial of a closed braid at t = e^{2πi/k}, by simulating its circuit.

    The unknot has the value 1, and `[1, 1, 1]` on two strands t + t³ - t⁴. Links with an even
    number of components have half-integer powers, for which √t = -e^{πi/k}.

    Args:
        braid: Signed generator numbers such as [1, -2, 1, -2]. +j is the positive crossing of the
            strands j and j + 1, counted from one.
        strands: The number of strands.
        k: At least 3.
        closure: "trace" joins the end of each strand to the start at the same place. "plat" joins
            neighbours at both ends, and each component then runs along the braid on its first
            strand.
        encoding: "counter", "grid" or "qudit", as in `braid_circuit`.
        repetitions: None gives the exact value. A number R estimates it from R Hadamard tests for
            the real part and R for the imaginary part. The root-mean-square error is at most
            √(2/R)·(2 cos(π/k))^e, with e = strands - 1, or strands/2 - 1 for a plat closure.
        sampler: Runs those tests, by default a `cirq.Simulator`.
        seed: Seeds the choice of paths and the default sampler.
        max_amplitudes: A simulation is refused if the size of its state, times the number of paths
            that it may start from, is larger.

    Raises:
        ValueError: A generator does not fit the strands, a plat closure has an odd number of them,
            an option has a bad value, or the simulation is too large.
        TypeError: An argument has the wrong type.
    """
    layout = as_encoding(encoding, strands, k)
    word = as_braid(braid, strands)
    _check_closure(closure, strands)
    if repetitions is not None:
        repetitions = as_integer(repetitions, "repetitions", 1)
    if sampler is None:
        paths = path_count(strands, k) if closure == "trace" else 1
        _check_size(layout, min(paths, repetitions or paths), max_amplitudes)
    elif not isinstance(sampler, cirq.Sampler):
        raise TypeError(f"sampler must be a cirq.Sampler, not {sampler!r}.")
    elif repetitions is None:
        raise ValueError("A sampler needs a number of repetitions, but that is None.")

    def shares(total: int, rng: np.random.Generator | None = None) -> dict[Path, float]:
        return (
            {zigzag(strands): total} if closure == "plat" else trace_paths(strands, k, total, rng)
        )

    mean = 0j
    if repetitions is None:
        circuit = braid_circuit(word, strands, k, encoding=encoding)
        mean = sum((share * _amplitude(circuit, layout, p) for p, share in shares(1).items()), mean)
    else:
        rng = np.random.default_rng(0 if seed is None else as_integer(seed, "seed", 0))
        sampler = sampler or cirq.Simulator(seed=int(rng.integers(2**32)))
        test = partial(hadamard_test_circuit, word, strands, k, encoding=encoding)
        for unit in (1, 1j):
            for path, count in shares(repetitions, rng).items():
                result = sampler.run(test(path=path, imaginary=unit == 1j), repetitions=int(count))
                ones = np.count_nonzero(result.measurements[TEST_KEY])
                mean += unit * (count - 2 * ones) / repetitions
    loops = strands if closure == "trace" else strands // 2
    bracket = (2 * math.cos(math.pi / k)) ** (loops - 1) * mean
    return complex((-bracket_variable(k)) ** (-3 * writhe(word, strands, closure)) * bracket)


def _check_closure(closure: str, strands: int) -> None:
    if closure not in ("trace", "plat"):
        raise ValueError(f"closure must be 'trace' or 'plat', not {closure!r}.")
    if closure == "plat" and strands % 2:
        raise ValueError(f"A plat closure needs an even number of strands, not {strands}.")


def _check_size(layout: Encoding, paths: int, max_amplitudes: int) -> None:
    amplitudes = paths * math.prod(cirq.qid_shape(layout.qudits))
    if amplitudes > as_integer(max_amplitudes, "max_amplitudes", 1):
        raise ValueError(
            f"Simulating {layout.strands} strands at k={layout.k} takes about "
            f"2^{math.log2(amplitudes):.0f} amplitudes, more than "
            f"max_amplitudes={max_amplitudes:,}. Pass a larger one, or another encoding."
        )


def _amplitude(circuit: cirq.Circuit, layout: Encoding, path: Path) -> complex:
    """⟨p|circuit|p⟩ for the basis state of a path."""
    index = cirq.big_endian_digits_to_int(layout.levels(path), base=cirq.qid_shape(layout.qudits))
    state = circuit.final_state_vector(
        initial_state=index, qubit_order=layout.qudits, dtype=np.complex128
    )
    return complex(state[index])
