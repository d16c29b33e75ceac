"""Where a state lives: how its data are read, the system that models it, and its first guess."""
