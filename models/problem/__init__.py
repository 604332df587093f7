"""What a schedule must obey: resources, reserve and shortfalls, stated once for all stages.

`formulate.py` is the outline. Of `models`, it may import `networks`, `solvers` and `algebra`.
"""
