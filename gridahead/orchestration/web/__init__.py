"""The Airflow plugin: its pages, and two middlewares for the API server."""
