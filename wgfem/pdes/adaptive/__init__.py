"""Error estimates, and refinement by them."""
