"""Writes docs/paper-tables.md: the papers' printed gate counts beside verified ones."""

import sys
from functools import cache
from pathlib import Path

from measure import haar, table, verified
from table_2 import NOTES, TABLE_2, WIDE_NOTE
from table_4_1 import TABLE_4_1

import cirq_qudit_synth as cqs

_LARGEST = 125
_PAGE = """\
# The papers' tables

`python benchmarks/paper_tables.py` writes this page in a few minutes. It covers every printed cell
up to matrices of size {largest}, for n qudits of d levels.

Each of our counts is the number of CINC in the circuit that `synthesize_unitary` returns for one
seeded Haar-random matrix, at the default optimisation level and without ancillas. Every circuit is
checked against its matrix to 1e-9, global phase included. CINC⁻¹ is a CINC between one-qudit gates,
so printed counts are the sum of both kinds. A count above the printed one is in bold.

A named method yields its paper's gates, which our closed forms then lower: a singly controlled
gate takes 2 CINC where the papers spend 2d. That is the main reason why most counts are far below
the printed ones. Only the default method uses numerical fits.

## Table 2 of Brennen, Bullock and O'Leary

The paper prints one count, that of the [Householder method](householder-methods.md) named here.

{table_2}

{remarks_2}

## Table 4.1 of Nakajima

The upper line is from Table 2, and stands beside the cheaper of our `triangle` and `spectral`. The
lower line is the [balanced cosine-sine method](cartan-methods.md). The thesis prints no counts for
Khan's method or for KAK; they are held against the lower line too.

{table_4_1}

{remarks_4_1}
"""
_EXCESSES = {
    (2, 2): "The printed 4 pays for one multiplexor of the three that a cosine-sine or KAK step "
    "makes of two qubits. Each of the three takes 2 CINC here.",
}


@cache
def count(method: str, d: int, n: int) -> int:
    print(f"{method} on {n} qudits of dimension {d}", file=sys.stderr)
    matrix, dims = haar((d,) * n), (d,) * n
    result = verified(
        lambda: cqs.synthesize_unitary(matrix, dims, method=method, progress=False), matrix
    )
    return int(result.count)


def against(measured: int, printed: int, cell: tuple[int, int], remarks: list[str]) -> str:
    """A measured count. One above the printed count must have an explanation, which is added."""
    if measured <= printed:
        return f"{measured:,}"
    if cell not in _EXCESSES:
        raise AssertionError(f"At (d, n) = {cell}, {measured} exceeds the printed {printed}.")
    remarks.append(remark(cell, _EXCESSES[cell]))
    return f"**{measured:,}**"


def remark(cell: tuple[int, int], text: str) -> str:
    return f"- d = {cell[0]}, n = {cell[1]}: {text}"


def table_2(remarks: list[str]) -> str:
    rows = []
    for (d, n), cell in TABLE_2.items():
        if d**n > _LARGEST:
            continue
        named = against(count(cell.method, d, n), cell.total, (d, n), remarks)
        other = count("spectral" if cell.method == "triangle" else "triangle", d, n)
        counts = [f"{cell.total:,}", named, f"{other:,}", f"{count('auto', d, n):,}"]
        rows.append([d, n, f"`{cell.method}`", *counts])
        if (d, n) in NOTES:
            remarks.append(remark((d, n), NOTES[d, n]))
    remarks.append(f"- n ≥ 5: {WIDE_NOTE}")
    return table(["d", "n", "Method", "Printed", "Ours", "Ours, other method", "Default"], rows)


def table_4_1(remarks: list[str]) -> str:
    rows = []
    for (d, n), (upper, lower) in TABLE_4_1.items():
        householder = min(count("triangle", d, n), count("spectral", d, n))
        row = [d, n, f"{upper:,}", against(householder, upper, (d, n), remarks), f"{lower:,}"]
        for method in ("csd_balanced", "csd_khan", "kak"):
            applies = method != "kak" or d == 2
            row.append(against(count(method, d, n), lower, (d, n), remarks) if applies else "–")
        rows.append([*row, f"{count('auto', d, n):,}"])
    header = ["d", "n", "Printed, upper", "Ours", "Printed, lower"]
    return table([*header, "`csd_balanced`", "`csd_khan`", "`kak`", "Default"], rows)


def main() -> None:
    first: list[str] = []
    second: list[str] = []
    page = _PAGE.format(
        largest=_LARGEST,
        table_2=table_2(first),
        remarks_2="\n".join(first),
        table_4_1=table_4_1(second),
        remarks_4_1="\n".join(dict.fromkeys(second)),
    )
    (Path(__file__).parents[1] / "docs" / "paper-tables.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
