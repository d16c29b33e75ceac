"""The inner loops over the pairs of a whole configuration, in LLVM's portable vector types.

``points`` and ``pushes`` have a row of four for each slot, so that one short vector holds a particle's three axes.
A point's fourth number is its type. Rows of ``found`` need a `BATCH` of spare entries. Each loop takes eight pairs at a
time, and is short, so that the processor can work on several turns of it at once.
"""

from collections.abc import Sequence
from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .emitter import FLOAT, INT, SHORT, Emitter
from .vectors import BATCH, LANES

QUARTET, OCTET = 4, 8
FINER = 8  # steps of the stiff force to one of the table's; its error costs acceptance, not accuracy
# The rows of `neighbours.Lists.found`. For each of a particle's pairs: its table entry, the other's slot, r in table
# steps. Then the slots of the gathered list, and for each `BATCH` of it the bits of those that passed the sieve.
ENTRY, NEIGHBOUR, PLACE, GATHERED, PASSED = range(5)
MARK = 1 << 30  # is added to the type of a point that the present particle leaves out
_POINT, _PUSH = ir.VectorType(INT, 4), ir.VectorType(FLOAT, 4)
_SHORTS = ir.VectorType(SHORT, LANES)
_INTS, _FLOATS = ir.VectorType(INT, OCTET), ir.VectorType(FLOAT, OCTET)


def _row(emit: Emitter, argument: int, slot: Any) -> Any:
    """Return the address of a slot's point or push."""
    return emit.builder.gep(emit.address(argument, 0, 0), [emit.builder.mul(slot, slot.type(4))])


def _index(emit: Emitter, address: Any, offset: int) -> Any:
    """Load the integer at so many places after an address."""
    return emit.builder.zext(emit.builder.load(emit.builder.gep(address, [cgutils.intp_t(offset)])), cgutils.intp_t)


def _point(emit: Emitter, slot: Any) -> Any:
    """The points are the first argument."""
    return emit.load(_POINT, _row(emit, 0, slot))


def _separations(emit: Emitter, owners: Sequence[Any], others: Sequence[Any]) -> list[Any]:
    """Return four vectors: the k-th holds the separations of pair k of the first quartet, and of the second.

    ``owners`` are the points of the two quartets' owners, and ``others`` are eight slots.
    """
    here = emit.shuffle(owners[0], range(8), owners[1])
    theres = [emit.shuffle(_point(emit, others[k]), range(8), _point(emit, others[k + 4])) for k in range(4)]
    return [emit.builder.sitofp(emit.builder.sub(there, here), _FLOATS) for there in theres]


def _store_links(emit: Emitter, first: Any, separations: Sequence[Any]) -> None:
    """The links are the second argument."""
    for k, of_two in enumerate(separations):
        emit.store(of_two, _row(emit, 1, emit.builder.add(first, first.type(2 * k))))


def _by_axis(emit: Emitter, separations: Sequence[Any]) -> list[Any]:
    """Transpose each half of the four vectors, by interleaving single lanes and then pairs of them."""
    first_two, last_two = separations[:2], separations[2:]
    axes = []
    for offset in (0, 2):
        singly = [lane + offset for lane in (0, 8, 1, 9, 4, 12, 5, 13)]
        early, late = (emit.shuffle(one, singly, other) for one, other in (first_two, last_two))
        axes += [emit.shuffle(early, [lane + pair for lane in (0, 1, 8, 9, 4, 5, 12, 13)], late) for pair in (0, 2)]
    return axes


def _lesser(emit: Emitter, values: Any, limit: Any) -> Any:
    """A NaN gives the limit."""
    return emit.builder.select(emit.builder.fcmp_ordered("<", values, limit), values, limit)


def _squares(emit: Emitter, apart: Sequence[Any], metric: Any) -> Any:
    """Return r² of eight pairs."""
    space = emit.in_space(apart, [emit.spread(x, OCTET) for x in cgutils.unpack_tuple(emit.builder, metric)[:6]])
    return emit.dot(space, space)


def _places(emit: Emitter, squares: Any, metric: Any) -> Any:
    """Return their r in table steps."""
    scale, shift = (emit.spread(x, OCTET) for x in cgutils.unpack_tuple(emit.builder, metric)[-2:])
    return emit.fma(emit.call(f"llvm.sqrt.v{OCTET}f32", squares), scale, shift)


def _octets(builder: Any, filled: Any) -> Any:
    """Loop over the first pair of each eight."""
    return cgutils.for_range_slice(builder, filled.type(0), filled, filled.type(OCTET))


def _pair_indices(emit: Emitter, own_type: Any, differences: Any, n_types: Any) -> Any:
    """Return ``a (T + ½ − a/2) + |b − a|``, the index of the pair of types a ≤ b among T, for eight partners."""
    builder = emit.builder
    lower_type = builder.fadd(own_type, _lesser(emit, differences, _FLOATS(0.0)))
    per_row = emit.fma(lower_type, _FLOATS(-0.5), builder.fadd(n_types, _FLOATS(0.5)))
    return builder.fptosi(emit.fma(lower_type, per_row, emit.call(f"llvm.fabs.v{OCTET}f32", differences)), _INTS)


def _sift(_: Any, coarse: Any, first: Any, probe: Any, sieve: Any) -> Any:
    """Test a `BATCH` of ``coarse`` from ``first`` against ``probe``. Return a bit for each that passes the sieve."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit, (_, first, probe, sieve) = Emitter(context, builder, signature, arguments), arguments
        *weights, limit = (emit.spread(each, LANES) for each in cgutils.unpack_tuple(builder, sieve))
        halves = []
        for start in (first, builder.add(first, first.type(LANES))):
            squares = []
            for axis, (here, weight) in enumerate(zip(cgutils.unpack_tuple(builder, probe), weights, strict=True)):
                d = builder.sub(emit.load(_SHORTS, emit.address(0, axis, start)), emit.spread(here, LANES))
                squares.append(emit.upper_product(emit.upper_product(d, d, signed=True), weight, signed=False))
            total = reduce(partial(emit.call, f"llvm.sadd.sat.v{LANES}i16"), squares)
            halves.append(builder.icmp_signed("<", total, limit))
        return emit.bits(emit.shuffle(halves[0], range(BATCH), halves[1]))

    return types.intp(coarse, types.intp, probe, sieve), generate


def _keep_passed(_: Any, found: Any, first: Any, passed: Any, filled: Any) -> Any:
    """Append those of a `BATCH` of gathered slots that have their bit in ``passed``. Return the neighbours so far."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit, (_, first, passed, filled) = Emitter(context, builder, signature, arguments), arguments
        for lane in range(0, BATCH, OCTET):
            slots = emit.load(_INTS, emit.address(0, GATHERED, builder.add(first, first.type(lane))))
            eight = emit.eight_of(passed, lane)
            emit.append(slots, eight, emit.address(0, NEIGHBOUR, filled))
            filled = builder.add(filled, builder.ctpop(eight))
        return filled

    return types.intp(found, *[types.intp] * 3), generate


def _push_eight(emit: Emitter, first: Any, entries: Sequence[Any], others: Sequence[Any]) -> Any:
    """Add ``table[entry]`` times the link to each of the ``others``' pushes. Return each quartet's sum.

    The links, of which those from ``first`` are used, the pushes and the table are the first three arguments.
    """
    builder = emit.builder
    separations = [emit.load(_FLOATS, _row(emit, 0, builder.add(first, first.type(2 * k)))) for k in range(4)]
    sizes = [emit.spread(builder.load(emit.address(2, entry)), OCTET) for entry in entries]
    halves = [*range(QUARTET), *range(OCTET + QUARTET, 2 * OCTET)]
    pushes = [builder.fmul(separations[k], emit.shuffle(sizes[k], halves, sizes[k + 4])) for k in range(4)]
    for k, other in enumerate(others):
        half = k // QUARTET * QUARTET
        _add_push(emit, other, emit.shuffle(pushes[k % QUARTET], range(half, half + 4)))
    return builder.fadd(builder.fadd(*pushes[:2]), builder.fadd(*pushes[2:]))


def _add_push(emit: Emitter, slot: Any, push: Any) -> None:
    address = _row(emit, 1, slot)
    emit.store(emit.builder.fadd(emit.load(_PUSH, address), push), address)


def _separate(_: Any, points: Any, links: Any, found: Any, filled: Any, slot: Any, metric: Any) -> Any:
    """Fill in each neighbour's link from ``slot``. Its place gets r², and its entry the difference of the types."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit, (filled, slot, metric) = Emitter(context, builder, signature, arguments), arguments[3:]
        here = builder.and_(_point(emit, slot), _POINT([-1, -1, -1, ~MARK]))
        with _octets(builder, filled) as (first, _):
            others = [_index(emit, emit.address(2, NEIGHBOUR, first), k) for k in range(OCTET)]
            separations = _separations(emit, [here, here], others)
            _store_links(emit, first, separations)
            *apart, of_types = _by_axis(emit, separations)
            emit.store(_squares(emit, apart, metric), emit.address(2, PLACE, first))
            emit.store(of_types, emit.address(2, ENTRY, first))

    return types.none(points, links, found, types.intp, types.intp, metric), generate


def _find_entries(_: Any, found: Any, filled: Any, kind: Any, n_types: Any, stride: Any, metric: Any) -> Any:
    """Turn what `separate` left for a particle of type ``kind`` into places and table entries."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit, (_, filled, kind, n_types, stride, metric) = Emitter(context, builder, signature, arguments), arguments
        last_step = builder.sub(stride, stride.type(1))
        own, all_types, last = (emit.spread(builder.sitofp(x, FLOAT), OCTET) for x in (kind, n_types, last_step))
        stride = builder.select(builder.icmp_signed(">", n_types, n_types.type(1)), stride, stride.type(0))
        strides = emit.spread(builder.trunc(stride, INT), OCTET)
        with _octets(builder, filled) as (first, _):
            squares, of_types = (emit.load(_FLOATS, emit.address(0, row, first)) for row in (PLACE, ENTRY))
            unmarked = builder.fcmp_ordered("<", of_types, _FLOATS(MARK / 2))
            places = builder.select(unmarked, _lesser(emit, _places(emit, squares, metric), last), last)
            pairs = _pair_indices(emit, own, builder.select(unmarked, of_types, _FLOATS(0.0)), all_types)
            entries = builder.add(builder.fptosi(places, _INTS), builder.mul(pairs, strides))
            emit.store(places, emit.address(0, PLACE, first))
            emit.store(entries, emit.address(0, ENTRY, first))

    return types.none(found, *[types.intp] * 4, metric), generate


def _push_pairs(_: Any, links: Any, pushes: Any, table: Any, found: Any, filled: Any, slot: Any) -> Any:
    """Add ``table[entry]`` times the link to each neighbour's push, and take the sum from ``slot``'s."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit, (filled, slot) = Emitter(context, builder, signature, arguments), arguments[4:]
        total = cgutils.alloca_once_value(builder, _FLOATS(0.0))
        with _octets(builder, filled) as (first, _):
            entries = [_index(emit, emit.address(3, ENTRY, first), k) for k in range(OCTET)]
            others = [_index(emit, emit.address(3, NEIGHBOUR, first), k) for k in range(OCTET)]
            builder.store(builder.fsub(builder.load(total), _push_eight(emit, first, entries, others)), total)
        halves = [emit.shuffle(builder.load(total), range(half, half + 4)) for half in (0, QUARTET)]
        _add_push(emit, slot, builder.fadd(*halves))

    return types.none(links, pushes, table, found, types.intp, types.intp), generate


def _list_near(_: Any, found: Any, first: Any, limit: Any, slots: Any, offsets: Any, at: Any) -> Any:
    """Append those of eight found pairs that lie within ``limit`` steps, and return the lists' new length."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit, (_, first, limit, _, _, at) = Emitter(context, builder, signature, arguments), arguments
        places = emit.load(_FLOATS, emit.address(0, PLACE, first))
        kept = emit.bits(builder.fcmp_ordered("<", places, emit.spread(limit, OCTET)))
        starts = builder.sub(emit.load(_INTS, emit.address(0, ENTRY, first)), builder.fptosi(places, _INTS))
        emit.append(emit.load(_INTS, emit.address(0, NEIGHBOUR, first)), kept, emit.address(3, at))
        emit.append(builder.mul(starts, _INTS(FINER)), kept, emit.address(4, at))
        return builder.add(at, builder.ctpop(kept))

    return types.intp(found, types.intp, types.float32, slots, offsets, types.intp), generate


def _listed_octet(emit: Emitter, at: Any) -> tuple[list[Any], list[Any]]:
    """Return the two owners and the eight other slots from a place in the list: the fourth and the fifth argument."""
    owners = emit.address(3, emit.builder.udiv(at, at.type(QUARTET)))
    return [_index(emit, owners, k) for k in range(2)], [_index(emit, emit.address(4, at), k) for k in range(OCTET)]


def _measure_near(
    _: Any, points: Any, links: Any, found: Any, owners: Any, slots: Any, offsets: Any, begin: Any, count: Any,
    metric: Any,
) -> Any:  # fmt: skip
    """Fill in the links and the table entries of ``count`` listed pairs. The metric's limit is the last step."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit, (begin, count, metric) = Emitter(context, builder, signature, arguments), arguments[6:]
        last = emit.spread(builder.extract_value(metric, 6), OCTET)
        with _octets(builder, count) as (first, _):
            at = builder.add(begin, first)
            both, others = _listed_octet(emit, at)
            separations = _separations(emit, [_point(emit, owner) for owner in both], others)
            _store_links(emit, first, separations)
            squares = _squares(emit, _by_axis(emit, separations)[:3], metric)
            steps = builder.fptosi(_lesser(emit, _places(emit, squares, metric), last), _INTS)
            emit.store(builder.add(steps, emit.load(_INTS, emit.address(5, at))), emit.address(2, ENTRY, first))

    return types.none(points, links, found, owners, slots, offsets, types.intp, types.intp, metric), generate


def _push_near(
    _: Any, links: Any, pushes: Any, table: Any, owners: Any, slots: Any, found: Any, begin: Any, count: Any
) -> Any:
    """Push the pairs that `measure_near` has measured, as `push_pairs` does."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit, (begin, count) = Emitter(context, builder, signature, arguments), arguments[6:]
        with _octets(builder, count) as (first, _):
            both, others = _listed_octet(emit, builder.add(begin, first))
            entries = [_index(emit, emit.address(5, ENTRY, first), k) for k in range(OCTET)]
            reactions = builder.fneg(_push_eight(emit, first, entries, others))
            for half, owner in zip((0, QUARTET), both, strict=True):
                _add_push(emit, owner, emit.shuffle(reactions, range(half, half + 4)))

    return types.none(links, pushes, table, owners, slots, found, types.intp, types.intp), generate


sift: Any = intrinsic(_sift)
keep_passed: Any = intrinsic(_keep_passed)
separate: Any = intrinsic(_separate)
find_entries: Any = intrinsic(_find_entries)
push_pairs: Any = intrinsic(_push_pairs)
list_near: Any = intrinsic(_list_near)
measure_near: Any = intrinsic(_measure_near)
push_near: Any = intrinsic(_push_near)
