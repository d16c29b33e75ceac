"""Every kind of `Comparison` that a result can hold."""

from ..constraints import choice
from ..constraints.constraint import Comparison
from ..constraints.quantity import Quantity
from ..systems.friction import DISPLACEMENT
from ..unfitted import judging

QUANTITIES = {quantity.kind: quantity for quantity in (*choice.QUANTITIES, *judging.QUANTITIES, DISPLACEMENT)}


def quantity_of(comparison: Comparison) -> Quantity:
    return QUANTITIES[comparison.kind]
