"""A fitted model in use: new systems of its types and terms, and the pressure, friction and time step to run them at.
"""
