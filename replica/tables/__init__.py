"""The one reader of tables and settings files, and the writers that keep text as text."""
