"""One-qudit gates as pulses on a device's transitions."""
