"""What several formats' importers share."""
