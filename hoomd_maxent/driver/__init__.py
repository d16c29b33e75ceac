"""`invert` and `simulate`: they carry frames from samplers to an inversion."""
