"""Revising a day that has begun: when, from which state, and how it joins its past."""
