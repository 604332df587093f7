"""What ties the pipelines to Airflow: tasks' wrappers, alerts, pages, and a local installation.

It may import `api` and all below. `inbox_watch` and `feed_watch` must keep their names: Airflow's
database stores them, and a triggerer that cannot load a stored trigger may start no other for it.
"""
