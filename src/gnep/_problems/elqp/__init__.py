"""Extended linear-quadratic control problems."""
