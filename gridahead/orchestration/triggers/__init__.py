"""What starts a run: watchers in Airflow's triggerer, and events sent to its API."""
