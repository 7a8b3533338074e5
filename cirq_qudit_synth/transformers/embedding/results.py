"""Turns what qudits were measured to hold back into bits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_qudit_synth.gates.base import NAMESPACE
from cirq_qudit_synth.gates.serialization import register_json
from cirq_qudit_synth.transformers.embedding.lifting import Readout


class DecodedResult(cirq.ResultDict):
    """The valid shots of an embedded circuit, as the qubit circuit would have recorded them.

    Attributes:
        leaked_shots: The positions, in the raw result, of the shots that found a spare level.
    """

    def __init__(
        self,
        *,
        params: cirq.ParamResolver | None = None,
        records: Mapping[str, np.ndarray] | None = None,
        leaked_shots: Sequence[int] = (),
    ) -> None:
        super().__init__(params=params, records=records)
        self.leaked_shots = tuple(map(int, leaked_shots))

    @property
    def leaked(self) -> int:
        """How many shots found a spare level. They are not among the `repetitions`."""
        return len(self.leaked_shots)

    def __repr__(self) -> str:
        arguments = super().__repr__().removeprefix("cirq.ResultDict(").removesuffix(")")
        return f"{NAMESPACE}.DecodedResult({arguments}, leaked_shots={self.leaked_shots})"

    def __str__(self) -> str:
        return super().__str__() + f"\nLeaked shots: {self.leaked}" * bool(self.leaked)

    @classmethod
    def _json_namespace_(cls) -> str:
        return NAMESPACE

    def _json_dict_(self) -> dict[str, Any]:
        return super()._json_dict_() | {"leaked_shots": self.leaked_shots}

    @classmethod
    def _from_json_dict_(cls, params: Any, **fields: Any) -> DecodedResult:
        records = cirq.ResultDict._from_json_dict_(params, records=fields["records"]).records
        return cls(params=params, records=records, leaked_shots=fields["leaked_shots"])


def decoded(result: cirq.Result, readouts: Mapping[str, Readout]) -> DecodedResult:
    """The bits of a result. Under a key without a readout each qudit holds one qubit."""
    records, has_leaked = {}, np.zeros(result.repetitions, dtype=bool)
    for key, levels in result.records.items():
        bits, sizes = levels, np.full(levels.shape[-1], 2)
        if (readout := readouts.get(key)) is not None:
            if len(sizes) != len(readout.sizes):
                raise ValueError(
                    f"The result has {len(sizes)} qudits under {key!r}, but the circuit measures "
                    f"{len(readout.sizes)}."
                )
            sizes = np.array(readout.sizes)
            bits = (
                levels.astype(int)[..., list(readout.columns)] >> readout.bits & 1
            ) ^ readout.flips
        has_leaked |= (levels >= sizes).any(axis=(1, 2))
        records[key] = bits.astype(np.int8)
    valid = {key: bits[~has_leaked] for key, bits in records.items()}
    leaked = np.flatnonzero(has_leaked).tolist()
    return DecodedResult(params=result.params, records=valid, leaked_shots=leaked)


register_json(DecodedResult)
