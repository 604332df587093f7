"""Feeder restoration. `search.py` is the method; the other files are its parts."""
