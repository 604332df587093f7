"""What starts a run: a change in a system's feeds, and events sent to Airflow's API."""
