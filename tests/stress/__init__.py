"""Random problems for the solver, and an independent judge of what it claims about them."""
