"""Linear expressions, and the programs that are built from them.

It imports nothing else of GridAhead.
"""
