"""Potentials as users hold them: tabulated, with their errors and units."""
