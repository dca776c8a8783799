"""Questions asked of a solution, or of many solves."""
