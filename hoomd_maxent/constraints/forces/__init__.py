"""What the forces of a trajectory say of a model: a linear regression, which needs no sampling."""
