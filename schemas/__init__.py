"""Every table, declared once. The reader, the checks and the reference derive from it."""
