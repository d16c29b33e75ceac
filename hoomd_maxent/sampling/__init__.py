"""Walkers on the compiled kernel, on threads and on MPI ranks."""
