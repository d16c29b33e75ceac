"""The energy: terms, their bases and forms, the states that share them, and the tables that samplers get."""
