"""What a run comes to: its summary or its fallback, and the audit of folders of results."""
