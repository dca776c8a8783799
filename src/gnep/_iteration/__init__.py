"""What the methods share: the run and its record, and steps that several of them take."""
