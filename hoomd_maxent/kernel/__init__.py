"""The compiled sampler.

Positions are 32-bit fixed-point fractions of the box, one row per axis, so that integer overflow is
the minimum image. Every loop finds neighbours with the vector scan of `vectors` over the contiguous
lists that `cells` gives it.
"""
