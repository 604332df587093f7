"""What ties the pipelines to Airflow: the schedule, alerts, pages, and a local installation."""
