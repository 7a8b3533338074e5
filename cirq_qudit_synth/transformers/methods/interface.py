"""What a synthesis method is given, and what it declares."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import KW_ONLY, dataclass

import cirq

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.synthesis.settings import Settings

TASKS = ("unitary", "state", "isometry")


@dataclass(frozen=True, eq=False)
class SynthesisRequest:
    """One checked problem: take |j⟩ to column j, global phase included.

    Attributes:
        task: "unitary", "state" or "isometry".
        columns: A read-only complex array of shape (N, m) with orthonormal columns. A state has
            one column, and a unitary N.
        qudits: The qudits, most significant first.
        ancillas: Further qudits that the method may use. They hold |0⟩ and must end in it.
        settings: The call's `level`, `seed`, `tolerance` and `executor`.
    """

    task: str
    columns: Array
    qudits: tuple[cirq.Qid, ...]
    ancillas: tuple[cirq.Qid, ...]
    settings: Settings

    @property
    def dims(self) -> Dims:
        """The dimension of each qudit."""
        return tuple(qudit.dimension for qudit in self.qudits)


@dataclass(frozen=True, eq=False)
class SynthesisMethod:
    """A named way to synthesise. Its operations are verified, then lowered like any circuit.

    Attributes:
        name: What users pass as `method`.
        synthesize: Returns unitary Cirq operations, of any size, for a request.
        description: One line for listings.
        tasks: Which of "unitary", "state" and "isometry" it solves.
        supports: Whether it works on qudits of the given dimensions; None means on all.
        requirement: What `supports` asks for, such as "qubits", for error messages.
        predict: About how many CINC it needs for (dimensions, number of columns), so that a job
            which is too large can be refused at once. None assumes the default method's count.
        fit_levels: For each optimisation level, the level at which runs in its output are
            resynthesised. Below 2 they are not, so that the circuit stays the method's own.
    """

    name: str
    synthesize: Callable[[SynthesisRequest], cirq.OP_TREE | GateList]
    _: KW_ONLY
    description: str = ""
    tasks: Collection[str] = ("unitary",)
    supports: Callable[[Dims], bool] | None = None
    requirement: str = "other dimensions"
    predict: Callable[[Dims, int], int] | None = None
    fit_levels: tuple[int, int, int, int] = (0, 0, 0, 0)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name or not callable(self.synthesize):
            raise TypeError(
                f"A method needs a name and a function, not {self.name!r} and {self.synthesize!r}."
            )
        if not self.tasks or not set(self.tasks) <= set(TASKS):
            raise ValueError(f"tasks must be a collection of some of {TASKS}, not {self.tasks!r}.")

    def check(self, task: str, dims: Dims | None = None) -> None:
        """Raises `ValueError` unless the method solves this task, on these dimensions if given."""
        if task not in self.tasks:
            solved = " and ".join(name for name in TASKS if name in self.tasks)
            raise ValueError(
                f"The method {self.name!r} does {solved} synthesis, not {task} synthesis."
            )
        if dims is not None and self.supports is not None and not self.supports(dims):
            raise ValueError(
                f"The method {self.name!r} needs {self.requirement}, but the dimensions are {dims}."
            )
