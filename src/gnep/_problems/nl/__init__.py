"""Models read from AMPL .nl files, and their way to the one form."""
