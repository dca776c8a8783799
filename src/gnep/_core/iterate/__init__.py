"""The vector work of the methods' iterations."""
