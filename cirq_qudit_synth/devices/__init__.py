"""What a device can do, its noise, and the programs that it runs."""

from cirq_qudit_synth.devices.calibration import Calibration
from cirq_qudit_synth.devices.pulse_tables import pulse_table
from cirq_qudit_synth.devices.schedules import schedule
from cirq_qudit_synth.devices.target import Target

__all__ = ["Calibration", "Target", "pulse_table", "schedule"]
