"""What a user asks for: the options, job files, VOTCA folders, and the targets and references that they name."""
