"""The review screen: one person's session, what it is shown, and its static files."""
