"""The inner loops over the pairs of a whole configuration, in LLVM's portable vector types.

``points`` and ``pushes`` have a row of four for each slot, so that one short vector holds a particle's three axes.
Rows of ``found`` need `LANES` spare entries.
"""

from collections.abc import Sequence
from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .emitter import FLOAT, INT, SHORT, Emitter
from .vectors import LANES

QUARTET, OCTET = 4, 8
FINER = 8  # steps of the stiff force to one of the table's; its error costs acceptance, not accuracy
# The rows of `neighbours.Lists.found`. For each of a particle's pairs: its table entry, the other's slot, r in table
# steps, and the other's place in the gathered list. Then the slots of that list, and the type in each slot.
ENTRY, NEIGHBOUR, PLACE, CANDIDATE, GATHERED, KIND = range(6)
_POINT, _PUSH = ir.VectorType(INT, 4), ir.VectorType(FLOAT, 4)
_SHORTS = ir.VectorType(SHORT, LANES)
_LANES_OF_INTS, _LANES_OF_FLOATS = ir.VectorType(INT, LANES), ir.VectorType(FLOAT, LANES)
_INTS, _FLOATS = ir.VectorType(INT, OCTET), ir.VectorType(FLOAT, OCTET)


def _row(emit: Emitter, argument: int, slot: Any) -> Any:
    """Return the address of a slot's point or push."""
    return emit.builder.gep(emit.address(argument, 0, 0), [emit.builder.mul(slot, slot.type(4))])


def _index(emit: Emitter, address: Any, offset: Any) -> Any:
    """Load the integer at so many places after an address."""
    offset = cgutils.intp_t(offset) if isinstance(offset, int) else offset
    return emit.builder.zext(emit.builder.load(emit.builder.gep(address, [offset])), cgutils.intp_t)


def _separations(emit: Emitter, owners: Sequence[Any], others: Sequence[Any]) -> list[Any]:
    """Return four vectors: the k-th holds the separations of pair k of the first quartet, and of the second.

    The points are the first argument.
    """

    def two(first: Any, second: Any) -> Any:
        return emit.shuffle(emit.load(_POINT, _row(emit, 0, first)), range(8), emit.load(_POINT, _row(emit, 0, second)))

    here = two(*owners)
    return [emit.builder.sitofp(emit.builder.sub(two(others[k], others[k + 4]), here), _FLOATS) for k in range(4)]


def _places(emit: Emitter, separations: Sequence[Any], metric: Any, last: Any, marked: bool) -> Any:
    """Return r of eight pairs in table steps, up to ``last``. If points may be ``marked``, their fourth axis counts."""
    builder = emit.builder
    *box, _, scale, shift = (emit.spread(x, OCTET) for x in cgutils.unpack_tuple(builder, metric))
    # Transpose each half of the four vectors, by interleaving single lanes and then pairs of them.
    first_two, last_two = separations[:2], separations[2:]
    axes = []
    for offset in (0, 2):
        singly = [lane + offset for lane in (0, 8, 1, 9, 4, 12, 5, 13)]
        early, late = (emit.shuffle(one, singly, other) for one, other in (first_two, last_two))
        axes += [emit.shuffle(early, [lane + pair for lane in (0, 1, 8, 9, 4, 5, 12, 13)], late) for pair in (0, 2)]
    *apart, mark = axes
    space = emit.in_space(apart, box)
    if marked:
        space.insert(0, mark)
    places = emit.fma(emit.call(f"llvm.sqrt.v{OCTET}f32", emit.dot(space, space)), scale, shift)
    last = emit.spread(last, OCTET)
    return builder.select(builder.fcmp_ordered("<", places, last), places, last)


def _sift(_: Any, coarse: Any, found: Any, first: Any, wanted: Any, filled: Any, probe: Any, sieve: Any) -> Any:
    """Test `LANES` entries of ``coarse`` from ``first`` against ``probe``, with a `cells.Sieve`.

    Those that pass, and have their bit in ``wanted``, are appended to the candidates. Return how many those now are.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit, (first, wanted, filled, probe, sieve) = Emitter(context, builder, signature, arguments), arguments[2:]
        *weights, limit = (emit.spread(each, LANES) for each in cgutils.unpack_tuple(builder, sieve))
        squares = []
        for axis, (here, weight) in enumerate(zip(cgutils.unpack_tuple(builder, probe), weights, strict=True)):
            d = builder.sub(emit.load(_SHORTS, emit.address(0, axis, first)), emit.spread(here, LANES))
            squares.append(emit.upper_product(emit.upper_product(d, d, signed=True), weight, signed=False))
        total = reduce(partial(emit.call, f"llvm.sadd.sat.v{LANES}i16"), squares)
        passed = builder.and_(emit.bits(builder.icmp_signed("<", total, limit)), wanted)
        emit.append_places(first, passed, LANES, emit.address(1, CANDIDATE, filled))
        return builder.add(filled, builder.ctpop(passed))

    return types.intp(coarse, found, types.intp, types.intp, types.intp, probe, sieve), generate


def _measure_octet(_: Any, points: Any, found: Any, first: Any, slot: Any, metric: Any, last: Any) -> Any:
    """For eight candidates from ``first``, fill in the neighbour, its place from ``slot``, and that place's step."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit, (first, slot, metric, last) = Emitter(context, builder, signature, arguments), arguments[2:]
        gathered, candidates = emit.address(1, GATHERED, 0), emit.address(1, CANDIDATE, first)
        others = [_index(emit, gathered, _index(emit, candidates, k)) for k in range(OCTET)]
        for k, other in enumerate(others):
            builder.store(builder.trunc(other, INT), builder.gep(emit.address(1, NEIGHBOUR, first), [INT(k)]))
        places = _places(emit, _separations(emit, [slot, slot], others), metric, last, marked=True)
        emit.store(places, emit.address(1, PLACE, first))
        emit.store(builder.fptosi(places, _INTS), emit.address(1, ENTRY, first))

    return types.none(points, found, types.intp, types.intp, metric, types.float32), generate


def _scan_later(_: Any, axes: Any, found: Any, first: Any, wanted: Any, filled: Any, slot: Any, metric: Any) -> Any:
    """Measure `LANES` slots from ``first`` against ``slot``. ``axes`` holds the points, with a row for each axis.

    Those in range that are not marked, and have their bit in ``wanted``, are appended as neighbours, with r² for their
    place. Return how many there now are.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit, (first, wanted, filled, slot, metric) = Emitter(context, builder, signature, arguments), arguments[2:]
        *box, limit, _, _ = (emit.spread(x, LANES) for x in cgutils.unpack_tuple(builder, metric))
        *there, marks = (emit.load(_LANES_OF_INTS, emit.address(0, axis, first)) for axis in range(4))
        here = [emit.spread(builder.load(emit.address(0, axis, slot)), LANES) for axis in range(3)]
        apart = [builder.sitofp(builder.sub(*ends), _LANES_OF_FLOATS) for ends in zip(there, here, strict=True)]
        space = emit.in_space(apart, box)
        squares = emit.dot(space, space)
        mask = builder.and_(builder.fcmp_ordered("<", squares, limit), builder.icmp_signed("==", marks, marks.type(0)))
        kept = builder.and_(emit.bits(mask), wanted)
        slots = builder.add(emit.spread(builder.trunc(first, INT), LANES), _LANES_OF_INTS(list(range(LANES))))
        emit.append(slots, kept, emit.address(1, NEIGHBOUR, filled))
        emit.append(builder.bitcast(squares, _LANES_OF_INTS), kept, emit.address(1, PLACE, filled))
        return builder.add(filled, builder.ctpop(kept))

    return types.intp(axes, found, *[types.intp] * 4, metric), generate


def _take_roots(_: Any, found: Any, first: Any, metric: Any) -> Any:
    """Turn `LANES` of the r² that `scan_later` left into places, and fill in their steps."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit, (_, first, metric) = Emitter(context, builder, signature, arguments), arguments
        scale, shift = (emit.spread(x, LANES) for x in cgutils.unpack_tuple(builder, metric)[-2:])
        squares = emit.load(_LANES_OF_FLOATS, emit.address(0, PLACE, first))
        places = emit.fma(emit.call(f"llvm.sqrt.v{LANES}f32", squares), scale, shift)
        emit.store(places, emit.address(0, PLACE, first))
        emit.store(builder.fptosi(places, _LANES_OF_INTS), emit.address(0, ENTRY, first))

    return types.none(found, types.intp, metric), generate


def _push_pairs(_: Any, points: Any, pushes: Any, table: Any, found: Any, filled: Any, slot: Any) -> Any:
    """Add ``table[entry]`` times the separation to each neighbour's push, and take the sum from ``slot``'s."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit, (filled, slot) = Emitter(context, builder, signature, arguments), arguments[4:]
        here = emit.load(_POINT, _row(emit, 0, slot))
        total = cgutils.alloca_once_value(builder, emit.load(_PUSH, _row(emit, 1, slot)))
        with cgutils.for_range(builder, filled) as loop:
            entry, other = (_index(emit, emit.address(3, row, 0), loop.index) for row in (ENTRY, NEIGHBOUR))
            apart = builder.sitofp(builder.sub(emit.load(_POINT, _row(emit, 0, other)), here), _PUSH)
            push = builder.fmul(apart, emit.spread(builder.load(emit.address(2, entry)), 4))
            emit.store(builder.fadd(emit.load(_PUSH, _row(emit, 1, other)), push), _row(emit, 1, other))
            builder.store(builder.fsub(builder.load(total), push), total)
        emit.store(builder.load(total), _row(emit, 1, slot))

    return types.none(points, pushes, table, found, types.intp, types.intp), generate


def _list_near(_: Any, found: Any, first: Any, end: Any, limit: Any, slots: Any, offsets: Any, at: Any) -> Any:
    """Append those of eight found pairs that lie within ``limit`` steps, and return the lists' new length."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit, (_, first, end, limit, _, _, at) = Emitter(context, builder, signature, arguments), arguments
        places, left = emit.load(_FLOATS, emit.address(0, PLACE, first)), builder.trunc(builder.sub(end, first), INT)
        mask = builder.icmp_signed("<", ir.Constant(_INTS, list(range(OCTET))), emit.spread(left, OCTET))
        kept = emit.bits(builder.and_(mask, builder.fcmp_ordered("<", places, emit.spread(limit, OCTET))))
        starts = builder.sub(emit.load(_INTS, emit.address(0, ENTRY, first)), builder.fptosi(places, _INTS))
        emit.append(emit.load(_INTS, emit.address(0, NEIGHBOUR, first)), kept, emit.address(4, at))
        emit.append(builder.mul(starts, ir.Constant(_INTS, [FINER] * OCTET)), kept, emit.address(5, at))
        return builder.add(at, builder.ctpop(kept))

    return types.intp(found, types.intp, types.intp, types.float32, slots, offsets, types.intp), generate


def _push_octet(
    _: Any, points: Any, pushes: Any, table: Any, owners: Any, slots: Any, offsets: Any, quartet: Any, metric: Any
) -> Any:
    """Push the near pairs of a quartet and of the next, as `push_pairs` does. The metric's limit is the last step."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit, (quartet, metric) = Emitter(context, builder, signature, arguments), arguments[6:]
        at = builder.mul(quartet, quartet.type(QUARTET))
        both = [_index(emit, emit.address(3, quartet), k) for k in range(2)]
        others = [_index(emit, emit.address(4, at), k) for k in range(OCTET)]
        separations = _separations(emit, both, others)
        places = _places(emit, separations, metric, builder.extract_value(metric, 6), marked=False)
        entries = builder.add(builder.fptosi(places, _INTS), emit.load(_INTS, emit.address(5, at)))

        def add_push(slot: Any, push: Any) -> None:
            emit.store(builder.fadd(emit.load(_PUSH, _row(emit, 1, slot)), push), _row(emit, 1, slot))

        for half, owner in zip((0, QUARTET), both, strict=True):
            pushes = []
            for k, apart in enumerate(separations):
                entry = builder.zext(builder.extract_element(entries, INT(half + k)), at.type)
                size = emit.spread(builder.load(emit.address(2, entry)), 4)
                pushes.append(builder.fmul(emit.shuffle(apart, range(half, half + 4)), size))
                add_push(others[half + k], pushes[-1])
            add_push(owner, builder.fneg(builder.fadd(builder.fadd(*pushes[:2]), builder.fadd(*pushes[2:]))))

    return types.none(points, pushes, table, owners, slots, offsets, types.intp, metric), generate


sift: Any = intrinsic(_sift)
measure_octet: Any = intrinsic(_measure_octet)
scan_later: Any = intrinsic(_scan_later)
take_roots: Any = intrinsic(_take_roots)
push_pairs: Any = intrinsic(_push_pairs)
list_near: Any = intrinsic(_list_near)
push_octet: Any = intrinsic(_push_octet)
