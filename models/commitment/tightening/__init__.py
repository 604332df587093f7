"""Valid inequalities and reformulations that make the MILP quicker, and keep its bound valid.

Of `commitment`, they import only `progress`.
"""
