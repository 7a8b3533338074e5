"""Gate counts, depth, the lower bound and the error of a circuit."""

from __future__ import annotations

import html
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import cirq

from cirq_qudit_synth.analysis.checks import best_check
from cirq_qudit_synth.analysis.verification import Levels, read_task
from cirq_qudit_synth.gates import CIncGate
from cirq_qudit_synth.gates.operations.classification import own_gate, passes_through
from cirq_qudit_synth.gates.operations.qudits import as_qudits, circuit_qudits
from cirq_qudit_synth.gates.operations.wrappers import unrolled
from cirq_qudit_synth.linalg.validation import as_integer
from cirq_qudit_synth.synthesis.lower_bound import parameter_bound


def lower_bound(qudits: Sequence[cirq.Qid] | Sequence[int], *, columns: int | None = None) -> int:
    """The number of CINC that almost every unitary on these qudits needs, by counting parameters.

    For n qudits of dimension d it is ⌈(d²ⁿ - 1 - n(d² - 1)) / ((d - 1)(d + 2))⌉. With `columns`
    it is the bound for an isometry, or with one column for a state. Special inputs need fewer.
    """
    dims = cirq.qid_shape(as_qudits(qudits))
    size = math.prod(dims)
    count = size if columns is None else as_integer(columns, "columns", 1)
    if count > size:
        raise ValueError(f"Dimensions {dims} have {size} columns, not {count}.")
    return parameter_bound(dims, count)


@dataclass(frozen=True)
class CircuitSummary:
    """What `summarize` found. It prints as text, and shows as a table in a notebook.

    Attributes:
        dims: The dimension of each qudit.
        cinc: The number of canonical CINC.
        entangling: The number of gates on several qudits, CINC included.
        one_qudit: The number of one-qudit gates, without identities.
        other: The number of measurements, resets, waits and channels.
        depth: The length of the longest chain of operations.
        entangling_depth: The most entangling gates on one chain.
        gates: The number of operations of each gate class.
        lower_bound: The CINC that a generic input of the reference's shape needs, if there is one.
        error: The `max_error` against the reference.
        infidelity: 1 - |tr(R†C)|²/m² over the m columns of the reference.
        exhaustive: Whether the error comes from every column, or else from a sample.
        check: What was compared: "every entry", "random vectors", "basis states" or "tableau".
    """

    dims: tuple[int, ...]
    cinc: int
    entangling: int
    one_qudit: int
    other: int
    depth: int
    entangling_depth: int
    gates: dict[str, int]
    lower_bound: int | None = None
    error: float | None = None
    infidelity: float | None = None
    exhaustive: bool | None = None
    check: str | None = field(default=None, kw_only=True)

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, ready for JSON."""
        return asdict(self) | {"dims": list(self.dims)}

    def _rows(self) -> list[tuple[str, str]]:
        rows = [("Dimensions", ", ".join(map(str, self.dims)))]
        only_cinc = self.cinc == self.entangling
        counts = [
            ("CINC" if only_cinc else "Entangling gates", self.entangling),
            ("CINC lower bound, generic input", self.lower_bound if only_cinc else None),
            ("One-qudit gates", self.one_qudit),
            ("Other operations", self.other or None),
            ("Depth", self.depth),
            ("Entangling depth", self.entangling_depth),
        ]
        rows += [(name, f"{count:,}") for name, count in counts if count is not None]
        if self.error is not None:
            sample = "sampled basis states" if self.check == "basis states" else "random vectors"
            name = "Error" if self.exhaustive else f"Error on {sample}"
            rows.append((name, f"{self.error:.1e}"))
        if self.infidelity is not None and self.infidelity > 1e-18:
            rows.append(("Infidelity", f"{self.infidelity:.1e}"))
        return rows

    def __str__(self) -> str:
        width = max(len(name) for name, _ in self._rows())
        return "\n".join(f"{name:<{width}}  {value}" for name, value in self._rows())

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        row = '<tr><th style="text-align:left">{}</th><td>{}</td></tr>'
        rows = (row.format(*map(html.escape, cells)) for cells in self._rows())
        return f"<table>{''.join(rows)}</table>"


def summarize(
    circuit: cirq.AbstractCircuit,
    reference: Any = None,
    qudits: Sequence[cirq.Qid] | Sequence[int] | None = None,
    *,
    input_levels: Levels = None,
) -> CircuitSummary:
    """The counts and depth of a circuit, with subcircuits unrolled.

    With a `reference` and perhaps `input_levels`, as in `max_error`, it also has the error and the
    lower bound.
    """
    present = circuit_qudits(circuit)
    given = present if qudits is None else as_qudits(qudits)
    names: Counter[str] = Counter()
    kinds: Counter[str] = Counter()
    depths = dict.fromkeys(present, (0, 0))
    for operation in unrolled(circuit):
        gate, touched = own_gate(operation), operation.qubits
        names[type(operation.untagged if gate is None else gate).__name__] += 1
        if not touched or isinstance(gate, cirq.IdentityGate):
            continue
        kind = (
            "other" if passes_through(operation) else "one" if len(touched) == 1 else "entangling"
        )
        kinds[kind] += 1
        kinds["cinc"] += isinstance(gate, CIncGate) and gate.is_canonical
        depth, entangling_depth = map(max, zip(*map(depths.__getitem__, touched)))
        depths.update(
            dict.fromkeys(touched, (depth + 1, entangling_depth + (kind == "entangling")))
        )
    depth, entangling_depth = map(max, zip((0, 0), *depths.values())) if depths else (0, 0)
    dims = cirq.qid_shape(given)
    checks: dict[str, Any] = {}
    if reference is not None:
        task = read_task(circuit, reference, qudits, input_levels)
        checks = best_check(task)._asdict()
        checks["lower_bound"] = None if task.has_circuit else parameter_bound(dims, task.count)
    return CircuitSummary(
        dims,
        cinc=kinds["cinc"],
        entangling=kinds["entangling"],
        one_qudit=kinds["one"],
        other=kinds["other"],
        depth=depth,
        entangling_depth=entangling_depth,
        gates=dict(names),
        **checks,
    )
