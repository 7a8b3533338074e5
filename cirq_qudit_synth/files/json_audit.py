"""Checks Cirq JSON before Cirq builds anything from it.

`cirq.read_json` passes a file's values to constructors unchecked. Some of those hand strings to
SymPy, which evaluates them as Python, and some allocate as much as a number in the file says.
"""

import dataclasses
import functools
import json
import math
import re
from collections.abc import Callable, Iterator
from typing import Any

import cirq
import numpy as np

from cirq_qudit_synth.files.contents import shortened
from cirq_qudit_synth.files.limits import MAX_DECLARED_SIZE, MAX_EXPANDED_OBJECTS, MAX_NESTING

_TEXT_FIELDS = frozenset(
    {"cirq_type", "name", "label", "key", "path", "tags", "error_probabilities", "param_dict"}
    | {"measurement_key_map", "repetition_ids", "parent_path", "entangler", "level_graph"}
    | {"pulses", "entanglers", "lifetimes", "readout", "time_unit"}
)
_SIZE_FIELD = re.compile(r"dimension|qid_shape|^num_|^n$")
# A depolarising channel lists all 4^n Pauli strings.
_MAX_DEPOLARIZED_QUBITS = 8
# These hold a matrix, however few numbers describe them.
_DENSE_CHANNELS = ("cirq_qudit_synth.DecayChannel", "cirq_qudit_synth.DephasingChannel")
_MAX_CHANNEL_DIMENSION = 256
_DEFINITIONS = ("VAL", "_SerializedContext")
_REFERENCES = ("REF", "_SerializedKey")
_PLAIN_TYPES = ("complex", "_ContextualSerialization", *_DEFINITIONS, *_REFERENCES)
_CIRCUIT_PARTS = (
    cirq.AbstractCircuit,
    cirq.CliffordTableau,
    cirq.Condition,
    cirq.Duration,
    cirq.Gate,
    cirq.MeasurementKey,
    cirq.Moment,
    cirq.Operation,
    cirq.ParamResolver,
    cirq.ProductOfSums,
    cirq.Qid,
    cirq.RoutingSwapTag,
    cirq.SumOfProducts,
    cirq.VirtualTag,
)


def check_nesting(text: str) -> None:
    """Refuses deep JSON, which would overflow the parser's stack."""
    without_strings = re.sub(r'"(?:[^"\\]++|\\.)*+"?', "", text).encode()
    brackets = without_strings.translate(None, bytes(set(range(256)) - set(b"[]{}")))
    steps = np.frombuffer(brackets.translate(bytes.maketrans(b"[{]}", b"\1\1\xff\xff")), np.int8)
    # The depth moves by one, so it passes the limit before it can wrap around.
    if np.cumsum(steps, dtype=np.int8).max(initial=0) > MAX_NESTING:
        raise ValueError(f"the JSON is nested deeper than the limit of {MAX_NESTING} levels")


@dataclasses.dataclass(slots=True)
class _Audited:
    """Stands for an object that passed, with its size once references and repeats are expanded."""

    objects: float
    depth: int


def audit(text: str) -> None:
    """Raises ValueError unless the JSON holds only parts of circuits, of a reasonable size."""
    definitions: dict[Any, _Audited] = {}
    check_type = functools.cache(_check_type)

    def visit(fields: dict[str, Any]) -> Any:
        cirq_type = fields.get("cirq_type")
        if cirq_type is None:
            return fields
        check_type(cirq_type)
        if cirq_type in _REFERENCES:
            return definitions[fields["key"]]
        result = _audit_object(cirq_type, fields)
        if cirq_type in _DEFINITIONS:
            definitions[fields["key"]] = result
        return result

    json.loads(text, object_hook=visit)


def registered_factory(cirq_type: str) -> Callable[..., Any]:
    """What Cirq would call to build an object of this type."""
    for resolve in cirq.DEFAULT_RESOLVERS:
        if factory := resolve(cirq_type):
            return factory
    raise ValueError(
        f"the type {shortened(cirq_type)} is unknown. If another package defines it, import that "
        "package and register the resolvers that it gives to cirq.read_json, with "
        "cirq.DEFAULT_RESOLVERS.extend(resolvers); then call load from Python"
    )


def _check_type(cirq_type: str) -> None:
    if cirq_type in _PLAIN_TYPES or cirq_type.startswith("sympy."):
        return
    factory = registered_factory(cirq_type)
    if factory is cirq.BooleanHamiltonianGate:
        raise ValueError(
            "BooleanHamiltonianGate is not loaded, as some versions of Cirq evaluate its text; "
            "decompose it before saving"
        )
    is_part = isinstance(factory, type) and issubclass(factory, _CIRCUIT_PARTS)
    if not is_part and factory.__module__.partition(".")[0] in ("cirq", "pandas"):
        raise ValueError(f"a {cirq_type} is not part of a circuit")


def _audit_object(cirq_type: str, fields: dict[str, Any]) -> _Audited:
    objects, depth = 1.0, 0
    for field, value in fields.items():
        for leaf in _leaves(value):
            if isinstance(leaf, _Audited):
                objects += leaf.objects
                depth = max(depth, leaf.depth)
            elif isinstance(leaf, str):
                if field not in _TEXT_FIELDS:
                    raise ValueError(
                        f"{cirq_type} has the text {shortened(leaf)} as its {shortened(field)}, "
                        "where a number or an object belongs"
                    )
            elif leaf is not None:
                _check_number(cirq_type, field, leaf)
    repetitions = fields.get("repetitions")
    if isinstance(repetitions, int | float):
        objects *= max(1, abs(repetitions))
    if objects > MAX_EXPANDED_OBJECTS:
        raise ValueError(
            f"expanded, the circuit exceeds the limit of {MAX_EXPANDED_OBJECTS:,} objects"
        )
    if depth >= MAX_NESTING:
        raise ValueError(f"the circuit is nested deeper than the limit of {MAX_NESTING} levels")
    return _Audited(objects, depth + 1)


def _check_number(cirq_type: str, field: str, number: float) -> None:
    if not math.isfinite(number):
        raise ValueError(f"{cirq_type} has {number} as its {shortened(field)}")
    limit = _size_limit(cirq_type, field)
    if limit is not None and not (isinstance(number, int) and 0 <= number <= limit):
        raise ValueError(
            f"{cirq_type} has {number} as its {shortened(field)}, "
            f"which must be an integer up to the limit of {limit}"
        )


@functools.lru_cache(maxsize=256)
def _size_limit(cirq_type: str, field: str) -> int | None:
    if field == "n_qubits":
        return _MAX_DEPOLARIZED_QUBITS
    if field == "dimension" and cirq_type in _DENSE_CHANNELS:
        return _MAX_CHANNEL_DIMENSION
    return MAX_DECLARED_SIZE if _SIZE_FIELD.search(field) else None


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, dict):
        value = [*value, *value.values()]
    if isinstance(value, list):
        for item in value:
            yield from _leaves(item)
    else:
        yield value
