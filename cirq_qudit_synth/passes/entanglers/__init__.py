"""Rewriting CINC in a device's own entangler."""
