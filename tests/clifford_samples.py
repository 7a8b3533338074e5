import numpy as np

import cirq_qudit_synth as cqs


def random_run(qudits, length, seed, fourier=True):
    rng, d = np.random.default_rng(seed), qudits[0].dimension
    single = cqs.FourierGate(d) if fourier else cqs.IncGate(d)
    pairs = (rng.permutation(qudits)[:2] for _ in range(length))
    return [cqs.CSumGate(d).on(a, b) if rng.random() < 0.5 else single.on(a) for a, b in pairs]
