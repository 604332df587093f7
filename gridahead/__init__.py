"""GridAhead."""
