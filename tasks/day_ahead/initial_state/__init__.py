"""The state from which a day starts: where the schedule before it leaves each asset."""
