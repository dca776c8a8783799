"""Reading and evaluating models."""
