"""The order of work. Every entry point runs this list, or a part of it."""

from cirq_qudit_synth.transformers.options import Options
from cirq_qudit_synth.transformers.pipeline.approximation import drop_small_rotations, note_steps
from cirq_qudit_synth.transformers.pipeline.cliffords import merge_cliffords
from cirq_qudit_synth.transformers.pipeline.device import connect, place_all, place_each
from cirq_qudit_synth.transformers.pipeline.job import Stage
from cirq_qudit_synth.transformers.pipeline.lowering import (
    compile_nested,
    lower,
    merge_diagonals,
    read,
)
from cirq_qudit_synth.transformers.pipeline.occupancy import (
    approximate_columns,
    compare_closed_forms,
    compare_fits,
    fit_few_columns,
    fit_more_columns,
    narrow,
    shorten_on_inputs,
)
from cirq_qudit_synth.transformers.pipeline.optimization import (
    cancel,
    fit_large_runs,
    fit_small_runs,
    spend_infidelity,
)
from cirq_qudit_synth.transformers.pipeline.pulses import make_pulses, note_runnable_input
from cirq_qudit_synth.transformers.pipeline.routing import keep_each, route
from cirq_qudit_synth.transformers.pipeline.structure import merge_structured_runs


def stages(options: Options) -> list[Stage]:
    """The stages that the level and the target choose. `Job.circuit` then emits the result."""
    simplifies, on_device = options.settings.level > 0, options.is_on_device
    routes, knows_input = options.initial_map is not None, options.input_levels is not None
    uses_columns, approximates = knows_input and options.is_own, options.settings.max_infidelity > 0
    listed: list[tuple[Stage, bool]] = [
        # On steps
        (read, True),
        (note_steps, approximates and not routes),
        (narrow, knows_input),
        (route, routes),
        (compile_nested, True),
        (connect, on_device),
        (note_runnable_input, simplifies and options.target is not None),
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
        (compare_closed_forms, knows_input),
        (shorten_on_inputs, uses_columns and simplifies),
        (fit_few_columns, uses_columns and options.fit_level >= 2),
        (fit_small_runs, options.fit_level >= 2),
        (fit_more_columns, uses_columns and options.fit_level >= 3),
        (fit_large_runs, options.fit_level >= 3),
        (compare_fits, knows_input and options.fit_level >= 2),
        (spend_infidelity, approximates and not uses_columns),
        (approximate_columns, approximates and uses_columns),
        (drop_small_rotations, approximates and not routes),
        (make_pulses, options.target is not None),
    ]
    return [stage for stage, is_wanted in listed if is_wanted]
