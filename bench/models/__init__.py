"""Models as users bring them, each with a check that is written in NumPy, apart from gnep."""
