"""A published result, in other tools' formats."""
