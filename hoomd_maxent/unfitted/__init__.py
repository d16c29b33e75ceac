"""Statistics that were not fitted, by which a trajectory tests its model."""
