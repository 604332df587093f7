"""HiGHS, Clarabel, Ipopt, SCIP, Gurobi and CPLEX: the only files that import a solver.

Of `models`, they may import `algebra`.
"""
