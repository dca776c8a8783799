"""Compiled kernels. Callers check the input and allocate; a kernel only loops."""
