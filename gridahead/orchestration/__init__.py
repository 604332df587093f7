"""What ties the pipelines to Airflow: tasks' wrappers, alerts, pages, and a local installation.

It may import `api` and all below. Airflow's database stores some of these modules' names.
"""
