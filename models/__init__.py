"""The mathematics, without file access. It may import `schemas`.

Its layers, from the top: scheduling, results, dispatch, commitment, problem, networks, solvers,
algebra.
"""
