"""What the speed benchmarks share: workloads, solvers, isolated timing, checks and tables."""
