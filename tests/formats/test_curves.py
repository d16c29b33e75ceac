"""Text files: each program's format, saved in each way that people save them."""

import re
import tracemalloc

import numpy as np
import pytest
from known import assert_refused, cli

import hoomd_maxent as maxent
from hoomd_maxent.formats.curves import read_curves
from hoomd_maxent.setting.choice import setting_of
from hoomd_maxent.theory import shell_volumes

R = np.arange(0.02, 4, 0.04).round(2)


def curve(r, size=1.0):
    return np.round((r > 0.8 * size) * (1 + np.exp(1 - r) * np.cos(6 * (r - size))) * np.tanh((r / size) ** 20), 6)


G, G_AB, G_BB = curve(R), curve(R, 0.9), curve(R, 0.8)
COUNT = np.cumsum(0.3 * G * shell_volumes(np.r_[0, R + 0.02]))


def rows(*columns, joint=" ", end=""):
    return "".join(joint.join(f"{x:.7g}" for x in row) + end + "\n" for row in zip(*columns, strict=True))


def lammps(*blocks):
    head = "# Time-averaged data for fix 1\n# TimeStep Number-of-rows\n# Row c_g[1] c_g[2] c_g[3]\n"
    numbers = np.arange(1, len(R) + 1)
    return head + "".join(f"{100 * n} {len(R)}\n" + rows(numbers, R, g, COUNT) for n, g in enumerate(blocks, 1))


SAMPLES = {
    "columns": rows(R, G),
    "errors": "# r (Å) g error\n" + rows(R, G, 0.01 + 0 * R),
    "csv": "r,g\n" + rows(R, G, joint=","),
    "xvg": '# gmx rdf\n@    title "Radial distribution"\n@    xaxis  label "r (nm)"\n@TYPE xy\n' + rows(R, G),
    "votca": rows(R, G, end=" i"),
    "lammps": lammps(G),
    "dlpoly": f"Température 300\n         1       {len(R)}\nAr      Ar\n" + rows(R, G),
    "travis": "# Distance / pm;  g(r);  Integral\n" + rows(R, G, COUNT, joint=";  "),
    "vmd": rows(R, G, COUNT),
}


def on_data(text, change):
    return "".join(change(line) + "\n" if re.match(r"\s*\d", line) else line + "\n" for line in text.splitlines())


def separated(text, joint, mark="."):
    return on_data(text, lambda line: joint.join(re.split(r"[\s;,]+", line.strip())).replace(".", mark))


WAYS = {
    "clean": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "code page": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "tabs": lambda text: separated(text, "\t").encode(),
    "decimal commas": lambda text: separated(text, ";", ",").encode(),
    "fortran": lambda text: re.sub(
        r"\d+\.\d+(e-\d+)?", lambda m: f"{float(m[0]):.8E}".replace("E", "D"), text
    ).encode(),
    "title": lambda text: f"Run 3 of 12, at 85 K\n{text}".encode(),
    "blank rows": lambda text: text.replace("\n", "\n\n").encode(),
    "trailing separators": lambda text: on_data(separated(text, ";"), lambda line: line + ";;").encode(),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("sample", SAMPLES)
def test_every_format_saved_in_every_way(save, sample, way):
    (found,) = read_curves(save(WAYS[way](SAMPLES[sample]))).curves
    assert found.x == pytest.approx(R)
    assert found.values == pytest.approx(G)
    assert (found.errors is not None) == (sample == "errors")


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be"])
def test_utf_16_is_refused_by_name(save, encoding):
    with pytest.raises(maxent.InputError, match=r"UTF-16.*Save it as UTF-8"):
        read_curves(save(rows(R, G).encode(encoding)))


@pytest.mark.parametrize("seed", range(5))
def test_descending_and_uneven_rows(save, seed):
    r = np.sort(np.random.default_rng(seed).uniform(0, 4, 80))
    (found,) = read_curves(save(rows(r[::-1], curve(r)[::-1]))).curves
    assert found.x == pytest.approx(r)
    assert found.values == pytest.approx(curve(r))


def test_a_header_in_the_wrong_order(save):
    (found,) = read_curves(save("g,r\n" + rows(R, G, joint=","))).curves
    assert found.x == pytest.approx(R)


@pytest.mark.parametrize(
    ("fault", "phrase"), [("1.22 1.0x", "should be numbers"), ("1.22 nan", "no number"), ("1.22", "")]
)
def test_a_bad_row_is_named_by_its_line(save, fault, phrase):
    lines = SAMPLES["columns"].splitlines()
    lines[30] = fault
    assert_refused(cli("rdf", save("\n".join(lines))), "line 31", phrase)


def test_rows_between_the_names_and_the_data(save):
    assert read_curves(save(SAMPLES["csv"].replace("\n", "\n-,-\n", 1))).curves[0].x == pytest.approx(R)
    assert "Line 2" in cli("rdf", save(SAMPLES["csv"].replace("0.02,", "about 0.02,", 1))).err
    assert read_curves(save("Integral;g(r);# Distance\n" + rows(COUNT, G, R, joint=";"))).curves[0].x == pytest.approx(
        R
    )


def test_commas_as_both_marks_are_ambiguous(save):
    assert_refused(cli("rdf", save(rows(R, G, joint=",").replace(".", ","))), "semicolons")


@pytest.mark.parametrize("running", [False, True])
def test_lammps_blocks(save, running):
    blocks = G * (1 + 0.02 * np.random.default_rng(0).standard_normal((6, len(R))))
    written = np.cumsum(blocks, axis=0) / np.arange(1, 7)[:, None] if running else blocks
    text = lammps(*written) + f"700 {len(R)}\n1 0.02 0 0\n2 0.0"
    target = maxent.Target.from_file(save(text), density=0.3, kT=1, particles=500, frames=slice(1, None))
    assert target.normalization == "N(N-1)"
    assert target.blocks[:, 0] == pytest.approx(blocks[1:], abs=2e-5)
    assert target.values[0] == pytest.approx(blocks[1:].mean(axis=0), abs=2e-5)
    with pytest.raises(maxent.InputError, match=r"imply a density of 0\.3"):
        maxent.Target.from_file(save(text), density=0.4, kT=1, particles=500)


def test_gromacs_rounds_r_and_starts_with_half_a_shell(save):
    r = 0.0016 * np.arange(1000)
    text = SAMPLES["xvg"].split("@TYPE")[0] + rows(r.round(3), curve(r / 0.4))
    target = maxent.Target.from_file(save(text), density=3, kT=1, particles=500)
    assert target.x == pytest.approx(r, abs=1e-6)
    assert (target.normalization, target.units.length) == ("N^2", "nm")
    assert setting_of(target).target_rdf.shells.edges[:3] == pytest.approx([0, 0.0008, 0.0024], abs=1e-6)


def test_a_votca_table_without_its_core(save):
    target = maxent.Target.from_file(save(rows(R[20:], G[20:], end=" i")), density=0.3, kT=1, particles=500)
    assert setting_of(target).target_rdf.g[0] == pytest.approx(G, rel=0.003)


def test_pairs_by_position_name_or_file(save):
    state = {"density": {"Na": 0.1, "Cl": 0.1}, "kT": 1}
    named = {"Cl-Cl": G_BB, "Cl-Na": G_AB, "Na-Na": G}
    dlpoly = f"salt\n 3 {len(R)}\n" + "".join(f"{k.replace('-', '      ')}\n" + rows(R, g) for k, g in named.items())
    sources = [
        save(rows(R, G, G_AB, G_BB), "plain"),
        save(f"r,{','.join(named)}\n" + rows(R, *named.values(), joint=","), "named"),
        save(dlpoly, "RDFDAT"),
        {pair: save(rows(R, g), pair) for pair, g in named.items()},
        save(cli("rdf", save(dlpoly, "RDFDAT")).out, "printed"),
    ]
    for source in sources:
        assert maxent.Target.from_file(source, **state).values == pytest.approx(np.array([G, G_AB, G_BB]))
    for pick in ({"select": ["Na-Cl"]}, {"select": [2]}, {"columns": ["r", "Cl-Na"]}, {"columns": [1, 3]}):
        assert maxent.Target.from_file(sources[1], density=0.1, kT=1, **pick).values[0] == pytest.approx(G_AB)


@pytest.mark.parametrize("width", [0.05, 0.08, 0.25])
def test_rebinning_conserves_pairs(save, width):
    target = maxent.Target.from_file(save(SAMPLES["columns"]), density=0.3, kT=1, shell_width=width)
    assert 0.3 * target.values[0] @ shell_volumes(np.r_[0, target.x + width / 2]) == pytest.approx(COUNT[-1])


def test_a_name_that_a_spreadsheet_would_run_stays_text(save):
    text = f"title\n 2 {len(R)}\n=1+1    B\n{rows(R, G)}B       B\n{rows(R, G)}"
    assert cli("rdf", save(text)).out.splitlines()[1].startswith("'=1+1-B,")


def test_memory_grows_in_proportion_to_the_file(save):
    peaks = []
    for points in (1500, 15_000):
        r = np.linspace(0.001, 4, points)
        path = save(rows(r, curve(r)))
        tracemalloc.start()
        maxent.Target.from_file(path, density=0.3, kT=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 12 * peaks[0]


def mixture_with(header, types, save, **options):
    """Each column's peak is as high as its place says."""
    columns = np.c_[R, np.outer(G, [1.0, 1.1, 1.2])]
    path = save(f"r,{header}\n" + "".join(",".join(map(str, row)) + "\n" for row in columns))
    target = maxent.Target.from_file(path, density=dict.fromkeys(types, 0.1), kT=1, check=False, **options)
    return (target.values.max(axis=1) / G.max() * 10 - 10).round().tolist()


@pytest.mark.parametrize(
    ("header", "types", "order"),
    [
        ("AA,BB,AB", ("A", "B"), [0, 2, 1]),
        ("aa,bb,ab", ("big", "small"), [0, 2, 1]),
        ("g11,g22,g12", ("Na", "Cl"), [0, 2, 1]),
        ("NA-NA,NA-CL,CL-CL", ("Cl", "Na+"), [2, 1, 0]),
        ("OO,HH,OH", ("H", "O"), [1, 2, 0]),
        ("O-O,O-H,H-H", ("OW", "HW"), [0, 1, 2]),
    ],
)
def test_pairs_are_matched_however_they_are_spelt(save, header, types, order):
    assert mixture_with(header, types, save) == order


@pytest.mark.parametrize(("header", "types"), [("OO,HH,OH", ("A", "B")), ("O-O,O-H,H-H", ("H", "X"))])
def test_pairs_that_cannot_be_matched_are_refused(save, header, types):
    with pytest.raises(maxent.InputError, match="Name the types"):
        mixture_with(header, types, save)


def test_a_stated_unit_is_not_relabelled(save):
    with pytest.raises(maxent.InputError, match="in nm, not angstrom"):
        maxent.Target.from_file(save("r (nm), g\n" + rows(R, G, joint=",")), density=0.1, kT=1, length_unit="angstrom")
