"""The tasks of a day, a file each: ingest, solve (the three stages), audit, approve and publish.

The check between the first two is in `quality`. Of `tasks`, they may import that and `audit`.
"""
