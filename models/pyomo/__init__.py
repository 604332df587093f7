"""The problem as a Pyomo model, and users' rules from one. Only these files import Pyomo.

Of `models`, it may import `problem` and the layers below.
"""
