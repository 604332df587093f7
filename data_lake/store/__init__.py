"""The lake: artifacts and their manifests, past runs, the inbox, the fault log and the outbox.

It imports nothing else of `data_lake`.
"""
