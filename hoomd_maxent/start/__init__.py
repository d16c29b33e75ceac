"""From targets to a model and its first guess: by theory, from a trajectory's frames, or by a pilot run."""
