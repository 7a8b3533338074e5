"""The order of work. Every entry point runs this list, or a part of it."""

from cirq_qudit_synth.transformers.options import Options
from cirq_qudit_synth.transformers.pipeline.cliffords import merge_cliffords
from cirq_qudit_synth.transformers.pipeline.device import connect, place_all, place_each
from cirq_qudit_synth.transformers.pipeline.job import Stage
from cirq_qudit_synth.transformers.pipeline.lowering import (
    compile_nested,
    lower,
    merge_diagonals,
    read,
)
from cirq_qudit_synth.transformers.pipeline.optimization import (
    cancel,
    fit_large_runs,
    fit_small_runs,
    spend_infidelity,
)
from cirq_qudit_synth.transformers.pipeline.pulses import make_pulses
from cirq_qudit_synth.transformers.pipeline.routing import keep_each, route
from cirq_qudit_synth.transformers.pipeline.structure import merge_structured_runs


def stages(options: Options) -> list[Stage]:
    """The stages that the level and the target choose. `Job.circuit` then emits the result."""
    simplifies, on_device = options.settings.level > 0, options.is_on_device
    routes = options.initial_map is not None
    listed: list[tuple[Stage, bool]] = [
        # On steps
        (read, True),
        (route, routes),
        (compile_nested, True),
        (connect, on_device),
        (place_each, on_device),
        (keep_each, routes),
        (merge_diagonals, simplifies),
        (merge_cliffords, simplifies),
        (merge_structured_runs, simplifies and options.is_automatic),
        (lower, True),
        # On a gate list
        (cancel, simplifies),
        (place_all, on_device),
        (cancel, simplifies and on_device),
        (fit_small_runs, options.fit_level >= 2),
        (fit_large_runs, options.fit_level >= 3),
        (spend_infidelity, options.settings.max_infidelity > 0),
        (make_pulses, options.target is not None),
    ]
    return [stage for stage, is_wanted in listed if is_wanted]
