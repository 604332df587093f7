"""The steps of a restoration: ingest, check, solve, verify and publish."""
