"""A fitted model in use: new systems, and the pressure, friction and time step to run them at."""
