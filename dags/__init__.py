"""The Airflow DAGs: wiring only.

They import `orchestration` and the light parts of `schemas`, so that Airflow parses them quickly.
"""
