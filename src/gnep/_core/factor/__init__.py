"""Orderings and factorizations."""
