"""The one form to which every problem lowers."""
