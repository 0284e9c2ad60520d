"""Calibrating an objective, and choosing among the scales that are stated for an image."""
