"""Algorithms built on the public interface."""
