"""Feeder restoration. `search.py` is the outline; the other files are its parts.

Of `models`, it imports only `solvers`.
"""
