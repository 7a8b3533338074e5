"""Finds methods by name. Plugins are loaded only when they are asked for."""

from __future__ import annotations

from importlib.metadata import EntryPoint, entry_points

from cirq_qudit_synth.linalg.validation import warn
from cirq_qudit_synth.transformers.methods import cartan, default, householder
from cirq_qudit_synth.transformers.methods.interface import SynthesisMethod

ENTRY_POINT_GROUP = "cirq_qudit_synth.methods"

_BUILT_IN = {
    method.name: method for module in (default, householder, cartan) for method in module.METHODS
}


def available_methods() -> dict[str, SynthesisMethod]:
    """Every method by name: the built-in ones, then plugins. A broken plugin gives a warning."""
    methods = dict(_BUILT_IN)
    for point in _entry_points():
        try:
            if point.name in methods:
                raise ValueError(
                    f"The plugin {point.value} takes the name {point.name!r}, which is in use."
                )
            methods[point.name] = _load(point)
        except ValueError as error:
            warn(f"{error} It is left out.")
    return methods


def find_method(method: str | SynthesisMethod) -> SynthesisMethod:
    """The method with a name, or the given method itself."""
    if isinstance(method, SynthesisMethod):
        return method
    if not isinstance(method, str):
        raise TypeError(f"method must be a name or a SynthesisMethod, not {method!r}.")
    if method in _BUILT_IN:
        return _BUILT_IN[method]
    points = _entry_points()
    for point in points:
        if point.name == method:
            return _load(point)
    names = dict.fromkeys([*_BUILT_IN, *(point.name for point in points)])
    raise ValueError(f"Unknown method {method!r}. The methods are: {', '.join(names)}.")


def _entry_points() -> list[EntryPoint]:
    return sorted(
        entry_points(group=ENTRY_POINT_GROUP), key=lambda point: (point.name, point.value)
    )


def _load(point: EntryPoint) -> SynthesisMethod:
    try:
        method = point.load()
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}"
        raise ValueError(
            f"The plugin {point.name!r} ({point.value}) failed to load: {cause}."
        ) from error
    if not isinstance(method, SynthesisMethod) or method.name != point.name:
        raise ValueError(
            f"The plugin {point.name!r} ({point.value}) is not a SynthesisMethod of that name."
        )
    return method
