"""JSON for HOOMD's tabulated forces, and the Python that loads it."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...geometry.exclusions import LISTED, USUAL_RULES, rule_for
from .force_field import BONDED_POINTS, POINTS, BondedCurve, Configuration, Files, ForceField, commented, slopes_down

FORMAT_VERSION = 1
TABULATED = ("bond", "angle", "dihedral")  # the bonded forces of which HOOMD has a `Table`
STYLES = {"lj": "LJ", "mie": "Mie", "morse": "Morse", "yukawa": "Yukawa"}
BONDED_STYLES = {  # by kind and formula
    ("bond", "harmonic"): "Harmonic",
    ("angle", "harmonic"): "Harmonic",
    ("angle", "cosine"): "CosineSquared",
    ("dihedral", "periodic"): "Periodic",
}
BUFFER = 0.15  # of the cutoff
MESH_SPACING = 0.3  # of the spacing between particles, for PPPM of order 6

LOAD = "import json, pathlib\n\nsaved = json.loads(pathlib.Path({path!r}).read_text())\n"
NEIGHBOURS = 'nlist = hoomd.md.nlist.Cell(buffer=saved["buffer"], exclusions=saved.get("exclusions", ["bond"]))\n'
TABLE = """table = hoomd.md.pair.Table(nlist, saved["r_cut"])
for pair in saved["pairs"]:
    table.params[tuple(pair["types"])] = pair["params"]
forces = [table]
"""
FORMULA = """table = hoomd.md.pair.{style}(nlist, mode="shift")
for pair in saved["pairs"]:
    table.params[tuple(pair["types"])], table.r_cut[tuple(pair["types"])] = pair["formula"], pair["r_cut"]
forces = [table]
"""
BONDED = """for kind, terms in saved["bonded"].items():
    forces.append(getattr(hoomd.md, kind).Table(saved["width"]))
    for name, params in terms.items():
        forces[-1].params[name] = params
"""
BONDED_FORMULAS = """for kind, (style, terms) in saved["bonded_formulas"].items():
    forces.append(getattr(getattr(hoomd.md, kind), style)())
    for name, params in terms.items():
        forces[-1].params[name] = params
"""
CHARGES = """charges = saved["charges"]  # by type: give these to the snapshot's particles
forces += hoomd.md.long_range.pppm.make_pppm_coulomb_forces(nlist, saved["resolution"], 6, saved["r_cut"])
"""


def bonded_params(kind: str, x: Array, u: Array) -> dict[str, Any]:
    """Return the parameters of a `Table` of bonds, angles or dihedrals. ``x`` is even, and includes both ends."""
    if kind == "bond":
        return {"r_min": float(x[0]), "r_max": float(x[-1]), "U": u.tolist(), "F": slopes_down(x, u).tolist()}
    return {"U": u.tolist(), "tau": slopes_down(np.radians(x), u).tolist()}


def _formula_params(curve: BondedCurve) -> dict[str, float]:
    k = curve.parameters["k"]
    if curve.formula == "periodic":  # HOOMD's has a factor of one half
        return {"k": 2 * k, "d": 1, "n": int(curve.parameters["n"]), "phi0": curve.x0 % (2 * np.pi)}
    return {"k": k, "r0" if curve.kind == "bond" else "t0": curve.x0}


def _rule(field: ForceField) -> tuple[str, ...] | None:
    """Return the exclusions of a neighbour list that leaves out the model's pairs, or None if there are none such."""
    # HOOMD would take an improper that is listed among the dihedrals for one of them.
    extra_ends = "dihedral" in field.exclusions and field.moved_terms_in_words()
    if LISTED not in field.exclusions and not extra_ends:
        return field.exclusions
    if field.configuration is None:
        return None
    topology = field.configuration.topology
    return rule_for(field.excluded, len(topology.kinds), topology.groups, USUAL_RULES[:-1])


def _mesh(configuration: Configuration | None) -> list[int]:
    """Return the points along each edge. They are a power of two, which HOOMD needs under MPI."""
    edges = np.full(3, 10.0)  # in spacings
    if configuration:
        box, _, positions = configuration
        edges = np.linalg.norm(box.matrix, axis=0) / (box.volume / len(positions)) ** (1 / 3)
    return [max(int(2 ** np.ceil(np.log2(edge / MESH_SPACING))), 8) for edge in edges]


def tables_and_lines(field: ForceField) -> tuple[dict[str, Any], str]:
    """Return the content of the JSON file, and the Python that makes ``forces`` of it once it is in ``saved``."""
    r = np.linspace(0, field.r_cut, POINTS + 1)
    pairs: list[dict[str, Any]] = []
    for pair, (a, b) in enumerate(field.pairs):
        u = field.energies(pair, r)
        table = {"r_min": 0.0, "U": u[:-1].tolist(), "F": field.forces(r, u)[:-1].tolist()}  # it leaves out r_cut
        pairs.append({"types": [field.types[a], field.types[b]], "params": table})
        if field.style:
            formula = dict(field.style[1][pair])
            pairs[-1] |= {"r_cut": formula.pop("r_cut"), "formula": formula}
    content: dict[str, Any] = {"format_version": FORMAT_VERSION, "r_cut": field.r_cut, "kT": field.kT}
    content["buffer"] = BUFFER * field.r_cut
    content |= {"units": vars(field.units), "pairs": pairs}
    lines = NEIGHBOURS + (FORMULA.format(style=STYLES[field.style[0]]) if field.style else TABLE)
    if field.bonded or field.exclusions:
        rule = _rule(field)
        content["exclusions"] = ["special_pair"] if rule is None else list(rule)
    if field.bonded:
        content |= {"width": BONDED_POINTS + 1, "bonded": {}}
        lines += BONDED
    for curve in field.bonded:
        if style := BONDED_STYLES.get((curve.kind, field.formula_of(curve.kind) or "")):
            _, terms = content.setdefault("bonded_formulas", {}).setdefault(curve.kind, (style, {}))
            terms[curve.type] = _formula_params(curve)
        else:
            x = np.linspace(curve.low, curve.high, BONDED_POINTS + 1)
            content["bonded"].setdefault(curve.kind, {})[curve.type] = bonded_params(curve.kind, x, curve.energies(x))
    if "bonded_formulas" in content:
        lines += BONDED_FORMULAS
    if field.charges is not None:
        content["charges"] = dict(zip(field.types, (field.charges * np.sqrt(field.coulomb)).tolist(), strict=True))
        content["resolution"] = _mesh(field.configuration)
        lines += CHARGES
    return content, lines


def write_hoomd(field: ForceField, path: Path) -> tuple[Files, str]:
    content, lines = tables_and_lines(field)
    remarks = field.moved_terms_in_words()
    if _rule(field) is None:
        remarks += [*field.excluded_in_words(), "List them as the snapshot's special pairs."]
    return {path: json.dumps(content)}, commented(remarks) + LOAD.format(path=str(path)) + lines
