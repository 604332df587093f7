"""The public Python calls, one a file. They run the same task functions as the DAGs.

They may import `report`, `tasks`, `models`, `data_lake` and `schemas`.
"""
