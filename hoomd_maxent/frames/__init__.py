"""A trajectory as a stream of frames: checked against its description, and mapped to beads."""
