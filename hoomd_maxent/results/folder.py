"""Which files of a result's folder are ours. Only those are ever replaced or removed.

``result.npz`` records the digest of each file that was saved with it. While one result gives way to another, a hidden
ledger lists those of both, and so marks the folder as holding no result to hand out.
"""

import json
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from ..errors import InputError
from ..formats.archive import read_archive, replacing
from ..formats.inputs import refuse_inputs
from ..formats.outputs import digest_of, not_ours

RESULT_FILE, LEDGER = "result.npz", ".replacing.json"
ALWAYS = ("potential.csv", "rdf.csv", "report.png", "summary.json", RESULT_FILE)  # every result has these


def is_being_replaced(folder: Path) -> bool:
    return (folder / LEDGER).is_file()


def own_files(folder: Path, unrecorded: Iterable[str] = ()) -> dict[str, str]:
    """Return the digests of the files that are as a run wrote them. Before format 4 those are the ``unrecorded``."""
    recorded = json.loads((folder / LEDGER).read_text("utf-8")) if is_being_replaced(folder) else []
    trusted = list(unrecorded)
    if (folder / RESULT_FILE).is_file():
        try:
            recorded += read_archive(folder / RESULT_FILE, "result", arrays=False).get("files", {}).items()
            trusted.append(RESULT_FILE)
        except InputError:
            pass  # then it is not known to be ours
    names = {*trusted, *(name for name, _ in recorded)} & {path.name for path in folder.iterdir() if path.is_file()}
    digests = {name: digest_of(folder / name) for name in sorted(names)}
    known = set(map(tuple, recorded))
    return {name: digest for name, digest in digests.items() if name in trusted or (name, digest) in known}


def require_room(folder: Path, own: Collection[str], overwrite: bool) -> None:
    """Refuse a folder in which a result could not be saved without a loss."""
    refuse_inputs(folder / name for name in {*ALWAYS, *own})
    if theirs := [name for name in ALWAYS if name not in own and (folder / name).exists()]:
        raise not_ours(folder / theirs[0])
    if own and not overwrite:
        raise InputError(f"{folder} already holds a result. Choose another --out, or add --overwrite.")


def free_name(folder: Path, name: str, own: Collection[str]) -> str:
    """Return ``name``; or if a file of the user's has it, one such as totals.maxent.csv."""
    while name not in own and (folder / name).exists():
        name = str(Path(name).with_suffix(f".maxent{Path(name).suffix}"))
    return name


def begin_replacing(folder: Path, *digests: Mapping[str, str]) -> None:
    with replacing(folder / LEDGER) as (temporary,):
        temporary.write_text(json.dumps([item for each in digests for item in each.items()]), encoding="utf-8")


def end_replacing(folder: Path, outdated: Iterable[str]) -> None:
    for name in (*outdated, LEDGER):
        (folder / name).unlink(missing_ok=True)
