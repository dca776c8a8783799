"""An interior-point method that descends, for nonconvex games."""
