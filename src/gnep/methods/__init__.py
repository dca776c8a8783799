"""The methods that `gnep.solve` can run, each an object that holds its own parameters."""
