"""One molecule of a GROMACS topology, line by line: read, written again with new numbers, or written for the first
time.
"""
