"""The stages of a compilation. `stages.py` lists them in order."""
