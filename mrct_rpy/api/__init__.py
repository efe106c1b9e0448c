"""What users call, and the thin classes that they get."""
