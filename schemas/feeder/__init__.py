"""A feeder's tables, the events on it, and what is known of it between plans.

Of `schemas`, it may import `results`.
"""
