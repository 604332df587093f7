"""PGLib-UC's unit commitment instances."""
