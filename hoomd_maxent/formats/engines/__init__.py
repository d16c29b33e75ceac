"""Tables and input that simulation engines load. A writer turns a `ForceField` into files, and lines to paste."""
