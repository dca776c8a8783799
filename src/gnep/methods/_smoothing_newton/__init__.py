"""The smoothing Newton method of Huang, Sun and Zhao."""
