"""Classic test problems and scalable workloads."""
