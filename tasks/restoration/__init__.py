"""The steps of a fault: intake, ingest, check, solve, verify and publish.

Of `tasks`, they may import `quality` and `audit`.
"""
