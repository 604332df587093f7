"""Primal heuristics. Each is a function `(state, goal)` that tries commitments on the state.

They may import all of `commitment` but `search` and `branch_and_bound`, and never touch the bound.
"""
