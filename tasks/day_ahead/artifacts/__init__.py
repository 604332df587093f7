"""What the tasks of a day leave in the lake for each other."""
