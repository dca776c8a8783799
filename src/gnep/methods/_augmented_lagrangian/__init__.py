"""The augmented Lagrangian method of Kanzow and Steck."""
