"""The mathematics: one file a resource or network model. No file access."""
