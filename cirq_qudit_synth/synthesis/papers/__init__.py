"""The algorithms of the five papers, as printed."""
