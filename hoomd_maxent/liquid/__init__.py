"""Liquid-state theory, and what the shape of a g(r) says."""
