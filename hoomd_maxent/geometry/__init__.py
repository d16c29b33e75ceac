"""Boxes, shells, type pairs and molecules, and what is counted in them."""
