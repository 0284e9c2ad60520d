"""From probabilities or a mask to centre lines with their tips."""
