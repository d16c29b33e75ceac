"""Other programs' files and our own archives. Plain arrays go in and out."""
