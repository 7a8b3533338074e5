"""Gate lists for a device: its transitions, its entangler and its coupled pairs."""
