"""From a user's files to typed tables: `sources.py` finds them, and `reader.py` reads them.

Of `data_lake`, it may import `store`.
"""
