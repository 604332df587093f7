"""The intermediate form of transmission formats.

Each is read into a `Grid`, which `reduction.py` restates, and `case.py` writes as a case and
compares with its source.
"""
