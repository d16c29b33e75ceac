"""The estimator: arrays go in and arrays come out. It knows nothing of liquids, files or samplers."""
