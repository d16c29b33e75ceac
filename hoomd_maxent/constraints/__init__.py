"""What is known about a state: one module for each kind, and the noise models."""
