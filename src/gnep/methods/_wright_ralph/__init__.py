"""The infeasible-interior-point method of Wright and Ralph."""
