"""From a model to lives: integrating its laws, and the intervals of the result."""
