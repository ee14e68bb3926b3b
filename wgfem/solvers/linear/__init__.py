"""Ways to solve with a condensed matrix."""
