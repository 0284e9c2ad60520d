"""What the text of a cell, a header or a note says: numbers, units, roles, names and outcomes."""
