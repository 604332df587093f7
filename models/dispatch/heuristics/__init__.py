"""Heuristics that change a commitment to suit the exact network, by dispatching on the state.

They may import `state` and `dispatcher`, and never touch the bound.
"""
