"""One plain function a pipeline step: artifacts in, artifacts out. Nothing here knows Airflow.

It may import `models`, `data_lake` and `schemas`.
"""
