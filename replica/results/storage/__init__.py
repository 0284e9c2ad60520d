"""The files of a results folder, and whether each is current."""
