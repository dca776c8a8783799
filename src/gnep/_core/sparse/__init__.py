"""Compressed rows, their products, and graphs."""
