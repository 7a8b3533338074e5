"""Fits beyond the limit of level 3, with `max_fit_size`."""

import math

from measure import haar, label, ours, table, verified

import cirq_qudit_synth as cqs

_SHAPES = [(7, 7), (8, 8), (4, 4, 4)]


def _row(dims: tuple[int, ...]) -> list[object]:
    matrix, size = haar(dims), math.prod(dims)
    fitted = verified(
        lambda: cqs.synthesize_unitary(matrix, dims, max_fit_size=size, progress=False), matrix
    )
    return [label(dims), size, ours(dims, 3)(matrix).count, cqs.lower_bound(dims), *fitted.cells()]


def report() -> str:
    header = ["Qudits", "`max_fit_size`", "CINC at level 3", "Lower bound", "CINC", "Error", "Time"]
    return f"""\
## Larger fits

One Haar-random unitary each, at level 2 with `max_fit_size` set to its size, on one core.
On 4³ the bound leaves no parameter to spare, so the time varies most from matrix to matrix.

{table(header, map(_row, _SHAPES))}"""


if __name__ == "__main__":
    print(report())
