"""Teaching from Review, and what was measured by hand: to teach from, or to validate with."""
