"""Which molecules the options stand for: counts, lengths, and the terms that a new molecule gets."""

import numpy as np
import pytest

import hoomd_maxent as maxent
from hoomd_maxent.geometry.species import assembled, species_of
from hoomd_maxent.systems.chains import with_length
from hoomd_maxent.systems.known_terms import KnownTerms
from hoomd_maxent.systems.recipe import Kind, with_counts

TYPES = ("A", "B", "E")


def chain(letters, longest=4):
    """Return a chain whose terms are named by their beads, as those that are chosen for a map are."""
    groups = {}
    for size, kind in enumerate(("bond", "angle", "dihedral")[: longest - 1], 2):
        for first in range(len(letters) - size + 1):
            word = letters[first : first + size]
            groups.setdefault(f"{kind}:{min(word, word[::-1])}", []).append(range(first, first + size))
    return maxent.Topology(TYPES, [TYPES.index(letter) for letter in letters], groups)


def described(molecule):
    rows = {
        (name, min(tuple(row), tuple(row[::-1]))) for name, rows in molecule.groups.items() for row in rows.tolist()
    }
    return molecule.kinds.tolist(), rows


@pytest.mark.parametrize(
    ("short", "other"),
    [
        ("A" * 5, "A" * 41),
        ("A" * 25, "A" * 6),
        ("E" + "A" * 10 + "E", "E" + "A" * 30 + "E"),
        ("E" + "A" * 4 + "E", "E" + "A" * 9 + "E"),
        ("AB" * 4, "AB" * 11),
        ("E" + "AAB" * 4 + "E", "E" + "AAB" * 7 + "E"),
    ],
)
def test_a_chain_at_another_length_is_the_one_that_would_be_written_by_hand(short, other):
    molecule = chain(short)
    assert described(with_length(molecule, len(other), KnownTerms([molecule]), "P")) == described(chain(other))


@pytest.mark.parametrize(
    ("short", "length", "message"),
    [
        ("AB" * 4, 21, "repeat unit of 2 beads.*20 or 22"),
        ("AAAABBBB", 20, "no linear chain of one repeat unit.*topology"),
        ("EAAE", 10, "needs the (bond|angle) A-A-A, which was not fitted"),
        ("AAA", 10, "may need a dihedral"),
    ],
)
def test_a_length_that_the_fit_does_not_cover_is_refused(short, length, message):
    molecule = chain(short)
    with pytest.raises(maxent.InputError, match=message):
        with_length(molecule, length, KnownTerms([molecule]), "P")


def test_bare_bonds_get_the_terms_of_like_places():
    known, bare = KnownTerms([chain("AAAABBBB")]), chain("BBBAAAAAAABBBBB", longest=2)
    assert described(known.completed(bare, [], "It")) == described(chain("BBBAAAAAAABBBBB"))
    with pytest.raises(maxent.InputError, match="It needs the angle A-B-A, which was not fitted"):
        known.completed(chain("AAABAAA", longest=2), [], "It")


@pytest.mark.parametrize("seed", range(5))
def test_the_kinds_of_a_shuffled_mixture_are_found_again(seed):
    rng = np.random.default_rng(seed)
    kinds = [chain(letters) for letters in ("A", "AB", "ABE", "AEB", "AAAAA")]
    order = rng.integers(len(kinds), size=40)
    found = species_of(assembled([kinds[index] for index in order], [1] * len(order)))
    wanted = list(dict.fromkeys(order))
    assert [described(each.molecule) for each in found] == [described(kinds[index]) for index in wanted]
    assert [len(each.members) for each in found] == [np.sum(order == index) for index in wanted]


def test_counts_are_shared_out_or_given_by_name():
    kinds = [Kind("ETH", chain("AB"), 30), Kind("SOL", chain("E"), 90)]

    def counts(asked):
        return {kind.name: kind.copies for kind in with_counts(kinds, asked)}

    assert counts(1001) == counts("1001") == {"ETH": 250, "SOL": 751}
    assert counts(["ETH=7", "E=1e3"]) == counts({"SOL": 1000, "A": 7}) == {"ETH": 7, "SOL": 1000}
    assert counts("SOL=50") == {"SOL": 50}
    for asked, message in [("X=3", "The kinds are: ETH"), ("2.5", "whole number"), (["4", "SOL=3"], "one number")]:
        with pytest.raises(maxent.InputError, match=message):
            counts(asked)
