"""The inner loops over eight bonded groups whose members lie side by side, in LLVM's portable vector types.

``points`` and ``pushes`` have a row for each axis, with eight spare entries. ``scratch`` has rows of `CHUNK` numbers,
and a vector's axes take three of them.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .emitter import FLOAT, INT, Emitter
from .pair_loops import OCTET

CHUNK = 8 * OCTET
_INTS, _FLOATS = ir.VectorType(INT, OCTET), ir.VectorType(FLOAT, OCTET)


def _in_scratch(emit: Emitter, at: Any, axis: int = 0) -> Any:
    """The scratch is the first argument."""
    return emit.address(0, emit.builder.add(at, at.type(axis * CHUNK)))


def _link_octet(_: Any, scratch: Any, at: Any, points: Any, start: Any, end: Any, metric: Any) -> Any:
    """Put the vectors from eight slots at ``start`` to eight at ``end`` into the scratch."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit, (_, at, _, start, end, metric) = Emitter(context, builder, signature, arguments), arguments
        box = [emit.spread(x, OCTET) for x in cgutils.unpack_tuple(builder, metric)[:6]]
        apart = []
        for axis in range(3):
            here, there = (emit.load(_INTS, emit.address(2, axis, slot)) for slot in (start, end))
            apart.append(builder.sitofp(builder.sub(there, here), _FLOATS))
        for axis, component in enumerate(reversed(emit.in_space(apart, box))):
            emit.store(component, _in_scratch(emit, at, axis))

    return types.none(scratch, types.intp, points, types.intp, types.intp, metric), generate


def _used(emit: Emitter, count: Any, values: Any) -> Any:
    """Return the first so many lanes, and zero for the rest."""
    builder = emit.builder
    used = builder.icmp_signed("<", _INTS(list(range(OCTET))), emit.spread(builder.trunc(count, INT), OCTET))
    return builder.select(used, values, _FLOATS([0.0] * OCTET))


def _look_up_octet(_: Any, scratch: Any, at: Any, size_at: Any, count: Any, table: Any, scale: Any, shift: Any) -> Any:
    """Put βu′ of eight values x of the scratch at ``size_at``, and return the βu of ``count`` of them.

    ``scale × x + shift`` is the place in ``table``, whose rows hold βu and its rise. It goes on straight past its ends.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit, (_, at, size_at, count, *_) = Emitter(context, builder, signature, arguments), arguments
        scale, shift = (emit.spread(x, OCTET) for x in arguments[5:])
        rows = builder.extract_value(context.make_array(signature.args[4])(context, builder, arguments[4]).shape, 0)
        lowest, last = (
            _FLOATS([0.0] * OCTET),
            emit.spread(builder.sitofp(builder.sub(rows, rows.type(1)), FLOAT), OCTET),
        )
        places = emit.fma(emit.load(_FLOATS, _in_scratch(emit, at)), scale, shift)
        within = builder.select(builder.fcmp_ordered(">", places, lowest), places, lowest)
        steps = builder.fptosi(builder.select(builder.fcmp_ordered("<", within, last), within, last), _INTS)

        levels = rises = ir.Constant(_FLOATS, ir.Undefined)
        for lane in map(INT, range(OCTET)):
            step = builder.zext(builder.extract_element(steps, lane), cgutils.intp_t)
            levels = builder.insert_element(levels, builder.load(emit.address(4, step, 0)), lane)
            rises = builder.insert_element(rises, builder.load(emit.address(4, step, 1)), lane)
        emit.store(builder.fmul(rises, scale), _in_scratch(emit, size_at))

        energies = _used(emit, count, emit.fma(builder.fsub(places, builder.sitofp(steps, _FLOATS)), rises, levels))
        for half in (4, 2, 1):
            energies = builder.fadd(emit.shuffle(energies, range(half)), emit.shuffle(energies, range(half, 2 * half)))
        return builder.extract_element(energies, INT(0))

    return types.float32(scratch, types.intp, types.intp, types.intp, table, types.float32, types.float32), generate


def _pull_octet(_: Any, scratch: Any, at: Any, size_at: Any, count: Any, pushes: Any, start: Any, end: Any) -> Any:
    """Add ``count`` vectors of the scratch, times their sizes, to the pushes at ``start``. Take them from ``end``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit, (_, at, size_at, count, _, start, end) = Emitter(context, builder, signature, arguments), arguments
        sizes = emit.load(_FLOATS, _in_scratch(emit, size_at))
        for axis in range(3):
            pull = _used(emit, count, builder.fmul(sizes, emit.load(_FLOATS, _in_scratch(emit, at, axis))))
            for slot, operation in (start, builder.fadd), (end, builder.fsub):
                address = emit.address(4, axis, slot)
                emit.store(operation(emit.load(_FLOATS, address), pull), address)

    return types.none(scratch, types.intp, types.intp, types.intp, pushes, types.intp, types.intp), generate


link_octet: Any = intrinsic(_link_octet)
look_up_octet: Any = intrinsic(_look_up_octet)
pull_octet: Any = intrinsic(_pull_octet)
