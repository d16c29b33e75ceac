"""The kernel is compiled ahead for just the types that real systems have."""

import numba
import pytest
from known import TRUTH
from molecular import RULE, chains, kernel_for, with_terms

from hoomd_maxent.geometry.box import Box
from hoomd_maxent.kernel import ahead, hybrid
from hoomd_maxent.sampling.rehearsal import rehearse


@pytest.mark.parametrize("length", [1, 4])
def test_a_real_system_has_the_types_of_the_toy(length, monkeypatch):
    move_all, signatures = hybrid.move_all, []

    def watched(*arguments):
        signatures.append([numba.typeof(argument) for argument in arguments])
        return move_all(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(hybrid, "move_all", watched)
        rehearse(ahead.forces_of(bonded=length > 1))
        topology = chains(20, length=length)
        walker, table = kernel_for(
            with_terms(TRUTH, topology, exclusions=RULE), topology, Box.cube(400), moves="hybrid"
        )
        walker.sample(table, table.shells, 1)
    assert signatures[0] == signatures[-1]
    assert ahead.is_cached(ahead.forces_of(bonded=length > 1))
    assert not ahead.is_cached(("NoSuchForce",)) or move_all.stats.cache_path is None
