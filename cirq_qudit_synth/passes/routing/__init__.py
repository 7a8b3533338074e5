"""Keeping to a device's coupled pairs."""
