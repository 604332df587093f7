"""The audits of both pipelines, which recompute a result from its inputs and its tables.

They import `schemas` alone, so that no mistake of a model can be repeated in its check.
"""
