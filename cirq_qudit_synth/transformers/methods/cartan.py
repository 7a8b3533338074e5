"""The methods of Nakajima's thesis."""

from cirq_qudit_synth.transformers.methods.interface import SynthesisMethod

METHODS: tuple[SynthesisMethod, ...] = ()
