"""The results folder: its formats, the review log, exports."""
