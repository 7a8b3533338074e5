"""CINC counts on Haar-random input at each level, beside the lower bound."""

import numpy as np
from measure import Result, haar, label, ours, table, verified

import cirq_qudit_synth as cqs

_UNITARIES = [
    (2, 2), (2, 3), (3, 3), (3, 4), (4, 4), (5, 5), (6, 6), (8, 8), (2, 3, 4), (3, 3, 3), (4, 4, 4),
    (3,) * 4, (2,) * 3, (2,) * 4, (2,) * 5,
]  # fmt: skip
_CLOSED_FORM_ONLY = [(3,) * 5, (2,) * 7]
_ISOMETRIES = [
    ((3,) * 3, 1),
    ((3,) * 4, 1),
    ((3,) * 5, 1),
    ((3,) * 6, 1),
    ((3,) * 3, 3),
    ((3,) * 4, 3),
    ((3,) * 4, 9),
    ((3,) * 4, 27),
]
_HEADER = ["Level 1", "Level 2", "Level 3", "Lower bound", "Largest error"]


def _row(results: list[Result], bound: int) -> list[str]:
    counts = [f"{result.count:,}" for result in results] + ["not run"] * (3 - len(results))
    return [*counts, f"{bound:,}", f"{max(result.error for result in results):.0e}"]


def report() -> str:
    unitaries = []
    for dims in _UNITARIES + _CLOSED_FORM_ONLY:
        levels = (1, 2) if dims in _CLOSED_FORM_ONLY else (1, 2, 3)
        unitaries.append(
            [
                label(dims),
                *_row([ours(dims, level)(haar(dims)) for level in levels], cqs.lower_bound(dims)),
            ]
        )
    isometries = []
    for dims, count in _ISOMETRIES:
        columns = haar(dims)[:, :count]
        results = [_isometry(columns, dims, level) for level in (1, 2, 3)]
        isometries.append(
            [label(dims), count, *_row(results, cqs.lower_bound(dims, columns=count))]
        )
    at_bound = sum(ours((3, 3), 2)(haar((3, 3), seed)).count == 7 for seed in range(500))
    return "\n\n".join(
        [
            "## CINC on random input",
            "Level 0 gives the same counts as level 1 here. The lower bound is a formula.",
            table(["Unitary", *_HEADER], unitaries),
            f"Two qutrits reach 7 at level 2 on {at_bound} of 500 matrices.",
            table(["State or isometry", "Columns", *_HEADER], isometries),
        ]
    )


def _isometry(columns: np.ndarray, dims: tuple[int, ...], level: int) -> Result:
    return verified(
        lambda: cqs.synthesize_isometry(columns, dims, optimization_level=level, progress=False),
        columns,
    )


if __name__ == "__main__":
    print(report())
