"""The engine: from forms and conditions to a residual and a condensed Jacobian."""
