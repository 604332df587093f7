"""An Airflow on this machine alone: `gridahead up`, and one run in the foreground."""
