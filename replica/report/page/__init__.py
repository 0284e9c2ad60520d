"""The HTML report: its summary, tables and methods paragraph."""
