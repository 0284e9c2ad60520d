"""The review log, and its replay on the automatic results."""
