"""The compiled sampler.

Positions are 32-bit fixed-point fractions of the box, one row per axis, so that integer overflow is
the minimum image. Every loop finds neighbours with the vector scans of `scan` over the contiguous
ranges that `cells` gives it.
"""
