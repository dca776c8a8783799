"""Methods on the Fischer-Burmeister equations, and their proximal perturbation."""
