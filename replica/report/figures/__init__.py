"""The figures, and their files."""
