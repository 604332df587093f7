"""The intermediate form of transmission formats.

Each is read into a `Grid`, which `reduction.py` restates and `tables.py` writes as a case.
"""
