"""The semismooth Newton method, and its proximal perturbation."""
