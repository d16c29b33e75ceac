"""Type pairs: their order (A-A, A-B, B-B), their labels, and the matrices they fill."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from ..arrays import Array
from ..errors import InputError

Pair = str | tuple[str, str] | int


def type_pairs(n_types: int) -> list[tuple[int, int]]:
    """List the pairs of type indices in the order that every array of this package uses."""
    return list(combinations_with_replacement(range(n_types), 2))


def pair_labels(types: Sequence[str]) -> list[str]:
    """Name the pairs ``A-A``, ``A-B``, ``B-B``."""
    return [f"{types[a]}-{types[b]}" for a, b in type_pairs(len(types))]


def pair_matrix(n_types: int) -> Array:
    """Return the symmetric matrix that holds each pair's index."""
    matrix = np.empty((n_types, n_types), dtype=np.int32)
    for index, (a, b) in enumerate(type_pairs(n_types)):
        matrix[a, b] = matrix[b, a] = index
    return matrix


def pair_index(types: Sequence[str], pair: Pair) -> int:
    """Find a pair given as ``"A-B"``, ``("A", "B")`` or its index, in either order."""
    for index, (i, j) in enumerate(type_pairs(len(types))):
        a, b = types[i], types[j]
        if pair in (index, (a, b), (b, a), f"{a}-{b}", f"{b}-{a}"):
            return index
    raise InputError(f"There is no pair {pair!r}. Choose from {', '.join(pair_labels(types))}.")


def pairs_in_model(own_types: Sequence[str], model_types: Sequence[str]) -> list[int]:
    """Return the model's index of each pair of a state, which may have only some of its types."""
    return [pair_index(model_types, (own_types[a], own_types[b])) for a, b in type_pairs(len(own_types))]


def pair_products(amounts: Array) -> Array:
    """Return ``x_a x_b`` for each pair, halved for like pairs so that each pair counts once."""
    a, b = np.triu_indices(len(amounts))
    return np.take(amounts, a) * np.take(amounts, b) / (1 + (a == b))


def like_pair_share(numbers: Array) -> Array:
    """Return ``N(N−1)/N²`` for each like pair and 1 for the others."""
    a, b = np.triu_indices(len(numbers))
    return 1 - (a == b) / np.take(numbers, a)
