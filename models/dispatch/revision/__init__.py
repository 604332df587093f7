"""What stage 3 takes from an earlier run, and how little a revision changes."""
