"""Heuristics that change a commitment to suit the exact network, by dispatching on the state.

They may import `state` and `opf`. Nothing that they find raises the bound.
"""
