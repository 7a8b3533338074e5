"""Lets `cirq.read_json` rebuild the classes of this package."""

import cirq

from cirq_qudit_synth.gates.base import NAMESPACE

_CLASSES: dict[str, type] = {}


def register_json(*classes: type) -> None:
    """Makes classes readable under the name that Cirq writes for them."""
    _CLASSES.update({f"{NAMESPACE}.{cls.__name__}": cls for cls in classes})


def json_resolver(cirq_type: str) -> type | None:
    """The class with this name in Cirq JSON, if it is one of ours."""
    return _CLASSES.get(cirq_type)


cirq.DEFAULT_RESOLVERS.append(json_resolver)
