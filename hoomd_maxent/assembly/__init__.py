"""Inverse design: learn a potential from cooled melts, until they assemble the structure that is wanted."""
