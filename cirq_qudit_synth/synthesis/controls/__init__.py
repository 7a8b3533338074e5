"""Gates under many controls."""
