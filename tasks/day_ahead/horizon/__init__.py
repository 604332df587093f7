"""What a run optimises of a case: the day's feeds, its look-ahead, and a user's rules."""
