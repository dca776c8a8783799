"""The problem types that users write, each lowered to the one form."""
