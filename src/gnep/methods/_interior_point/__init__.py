"""Mehrotra's predictor-corrector method."""
