"""The inner loops over near pairs, which are kept in quartets that share one particle."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .emitter import FLOAT, INT, Emitter
from .vectors import LANES, NEIGHBOUR, PLACE

QUARTET = 4
FINER = 8  # steps of the stiff force to one of the table's; its error costs acceptance, not accuracy


def _list_near(_: Any, found: Any, first: Any, end: Any, limit: Any, slots: Any, offsets: Any, at: Any) -> Any:
    """Append those of `LANES` found pairs that lie within ``limit`` steps, and return the lists' new length."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit, (_, first, end, limit, _, _, at) = Emitter(context, builder, signature, arguments), arguments
        ints, floats = ir.VectorType(INT, LANES), ir.VectorType(FLOAT, LANES)
        places, left = emit.load(floats, emit.address(0, PLACE, first)), builder.trunc(builder.sub(end, first), INT)
        mask = builder.icmp_signed("<", ir.Constant(ints, list(range(LANES))), emit.spread(left, LANES))
        mask = builder.and_(mask, builder.fcmp_ordered("<", places, emit.spread(limit, LANES)))
        steps = builder.fptosi(builder.select(mask, places, ir.Constant(floats, None)), ints)
        starts = builder.sub(emit.load(ints, emit.address(0, 0, first)), steps)
        emit.append(emit.load(ints, emit.address(0, NEIGHBOUR, first)), mask, emit.address(4, at))
        emit.append(builder.mul(starts, ir.Constant(ints, [FINER] * LANES)), mask, emit.address(5, at))
        return builder.add(at, builder.ctpop(emit.bits(mask)))

    return types.intp(found, types.intp, types.intp, types.float32, slots, offsets, types.intp), generate


def _push_quartet(
    _: Any, points: Any, pushes: Any, table: Any, slots: Any, offsets: Any, at: Any, owner: Any, metric: Any
) -> Any:
    """Add the table's entry times the separation to four neighbours' pushes, and take the sum from the owner's."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit, (at, owner, metric) = Emitter(context, builder, signature, arguments), arguments[5:]
        ints, floats = ir.VectorType(INT, 4), ir.VectorType(FLOAT, 4)
        xx, xy, xz, yy, yz, zz, last, scale, shift = (emit.spread(x, 4) for x in cgutils.unpack_tuple(builder, metric))

        def row(argument: int, index: Any) -> Any:
            return builder.gep(emit.address(argument, 0, 0), [builder.mul(index, index.type(4))])

        others = [builder.zext(builder.load(emit.address(3, builder.add(at, at.type(k)))), at.type) for k in range(4)]
        here = emit.load(ints, row(0, owner))
        apart = [builder.sitofp(builder.sub(emit.load(ints, row(0, other)), here), floats) for other in others]
        halves = [emit.shuffle(apart[k], range(8), apart[k + 1]) for k in (0, 2)]
        a, b, c = (emit.shuffle(halves[0], range(axis, 16, 4), halves[1]) for axis in range(3))
        space = emit.dot([a, b, c], [xx, xy, xz]), emit.dot([b, c], [yy, yz]), emit.dot([c], [zz])
        places = emit.fma(emit.call("llvm.sqrt.v4f32", emit.dot(space, space)), scale, shift)
        places = builder.select(builder.fcmp_ordered("<", places, last), places, last)
        entries = builder.add(builder.fptosi(places, ints), emit.load(ints, emit.address(4, at)))
        total = emit.load(floats, row(1, owner))
        for k, other in enumerate(others):
            entry = builder.zext(builder.extract_element(entries, INT(k)), at.type)
            push = builder.fmul(apart[k], emit.spread(builder.load(emit.address(2, entry)), 4))
            emit.store(builder.fadd(emit.load(floats, row(1, other)), push), row(1, other))
            total = builder.fsub(total, push)
        emit.store(total, row(1, owner))

    return types.none(points, pushes, table, slots, offsets, types.intp, types.intp, metric), generate


list_near: Any = intrinsic(_list_near)
push_quartet: Any = intrinsic(_push_quartet)
