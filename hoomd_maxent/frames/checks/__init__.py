"""A few frames, set against what the files say of them: the cell, the unit, the bonds and the terms.

A wrong description shows in the frames. Each check either mends it, or returns a sentence with the cause and the cure.
"""
