"""What earlier releases stored, in today's terms. No other code knows an old format.

Nothing is rewritten: each reader passes what it has read through the migration of its kind.
"""
