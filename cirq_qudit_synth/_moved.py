"""Keeps released import paths, and the pickles that name them, working."""

import sys

from cirq_qudit_synth import analysis, devices, transformers
from cirq_qudit_synth.ir import factors, gate_list
from cirq_qudit_synth.passes.entanglers import native, phase_family, shift_family, tunable_family

_MODULES = {
    "synthesis.factors": factors,
    "synthesis.gate_list": gate_list,
    "synthesis.hardware": devices,
    "synthesis.hardware.native": native,
    "synthesis.hardware.phase_family": phase_family,
    "synthesis.hardware.shift_family": shift_family,
    "transformers.hardware": devices,
    "transformers.hardware.entanglers": devices.entanglers,
    "transformers.hardware.noise": devices.noise,
    "transformers.hardware.routing": transformers.routing,
    "transformers.hardware.target": devices.target,
    "transformers.summary": analysis.summary,
}
sys.modules.update({f"{__package__}.{name}": module for name, module in _MODULES.items()})

# A pickled `Target` may hold these in a cache, which is never read.
vars(phase_family)["TunablePhase"] = tunable_family.TunableTable
vars(devices.entanglers)["_phase_action"] = devices.entanglers.native_gate

# `transformers` exports these too, but may not import from a later layer itself.
for _name in ("CircuitSummary", "equivalent", "lower_bound", "max_error", "summarize"):
    setattr(transformers, _name, getattr(analysis, _name))
    transformers.__all__.append(_name)
vars(transformers)["hardware"] = devices
