"""Ways to make a residual vanish."""
