"""Trajectories and topologies. Each format has a module, and `trajectory.Trajectory` streams any of them."""
