"""The energy: terms, their forms and prior, the states that share them, and the tables that samplers get."""
