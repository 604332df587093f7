"""The steps of a day: ingest, the three stages, verify and publish, and the state between days.

Of `tasks`, they may import `quality` and `audit`.
"""
