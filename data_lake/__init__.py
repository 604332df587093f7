"""Storage: readers, Parquet artifacts with their manifests, and the shipped cases."""
