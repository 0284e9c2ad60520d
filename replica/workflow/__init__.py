"""The stages chained over a folder: tasks, workers and the cache."""
