"""The DAGs' tasks as Airflow runs them: with its log, its retries and its alerts."""
