"""Laying a field's replicas on each other, and taking their common surface out."""
