"""Health checks, the alerts that follow from them and from runs, and their delivery."""
