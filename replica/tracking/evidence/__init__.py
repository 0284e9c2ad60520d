"""How sure it is that a track is a crack, and the doubts about a series."""
