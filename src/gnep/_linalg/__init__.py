"""The linear algebra seam: analyse a pattern once, factor, solve."""
