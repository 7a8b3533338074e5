"""The methods of Brennen, Bullock and O'Leary."""

from cirq_qudit_synth.transformers.methods.interface import SynthesisMethod

METHODS: tuple[SynthesisMethod, ...] = ()
