"""ENTSO-E's CGMES models."""
