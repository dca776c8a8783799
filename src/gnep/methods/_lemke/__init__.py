"""Lemke's complementary pivoting method."""
