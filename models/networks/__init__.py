"""The grid as arrays, and its models: DC, DC with losses, the cone relaxation and exact AC.

Of `models`, they may import `solvers` and `algebra`.
"""
