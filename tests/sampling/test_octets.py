"""Runs of eight hold each bonded group once, whatever the molecules are."""

import numpy as np
import pytest

from hoomd_maxent.sampling.octets import octets_of


def chains(lengths, members):
    firsts = np.cumsum([0, *lengths])
    starts = [
        first + bead for first, length in zip(firsts, lengths, strict=False) for bead in range(length - members + 1)
    ]
    return np.array(starts)[:, None] + np.arange(members)


@pytest.mark.parametrize("seed", range(10))
def test_every_group_is_in_one_run(seed):
    rng = np.random.default_rng(seed)
    lengths = [20, *rng.choice([1, 2, 5, 11], 40)]
    labels = rng.permutation(sum(lengths)) if seed % 2 else np.arange(sum(lengths))
    bonds, angles, torsions = (labels[chains(lengths, members)] for members in (2, 3, 4))
    first_kind = rng.random(len(bonds)) < 0.7
    terms = [torsions, bonds[first_kind], angles, bonds[~first_kind]]
    octets, found = octets_of(rng.integers(1 + seed % 3, size=len(labels)), terms), [[] for _ in terms]
    for links in (1, 2, 3):
        for term, count, slots in octets.runs[octets.ends[links - 1] : octets.ends[links]]:
            assert 1 <= count <= 8
            found[term] += octets.particles[slots[: links + 1] + np.arange(count)[:, None]].tolist()
    assert [sorted(groups) for groups in found] == [sorted(groups.tolist()) for groups in terms]


@pytest.mark.parametrize("lengths", [[4] * 16, [65]], ids=["many copies", "one chain"])
def test_like_groups_fill_their_runs(lengths):
    assert np.all(octets_of(np.zeros(sum(lengths), int), [chains(lengths, 2)]).runs["count"] == 8)
