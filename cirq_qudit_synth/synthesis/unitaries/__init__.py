"""Generic unitaries and multiplexors, by the block Shannon decomposition."""
