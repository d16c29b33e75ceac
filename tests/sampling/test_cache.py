"""The compile cache follows all of the kernel's sources."""

import pytest

from hoomd_maxent.kernel.cache import drop_if_stale


@pytest.mark.parametrize("spoilt", [None, "forces.py", "moves.nbc"])
def test_a_changed_source_or_a_cut_file_empties_the_cache(tmp_path, spoilt):
    (tmp_path / "forces.py").write_text("STIFFNESS = 1.")
    drop_if_stale.__wrapped__(tmp_path, tmp_path)
    for name in ("moves.nbi", "moves.nbc"):
        (tmp_path / name).write_bytes(b"a pickle.")
    if spoilt:
        (tmp_path / spoilt).write_text("a pic")
    drop_if_stale.__wrapped__(tmp_path, tmp_path)
    assert len(list(tmp_path.glob("moves.*"))) == (0 if spoilt else 2)
