"""`Result`, its verdict, thermodynamics and report, and checkpoints."""
