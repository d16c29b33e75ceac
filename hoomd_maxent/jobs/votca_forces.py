"""A job folder of VOTCA's csg_fmatch, as it stands. Its script is read for the names of its files, and never run."""

import re
import shlex
from bisect import bisect_left
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from ..errors import InputError
from ..formats.files import guarded, whole_text
from ..formats.trajectories.opening import open_source
from ..formats.votca import number_of, read_map, text_of
from .options import Options

CALL = re.compile(r"^[^#\n]*?\bcsg_fmatch\s+(--.*)", re.MULTILINE)
ASSIGNMENT = re.compile(r"^\s*(\w+)=(\S+)\s*$", re.MULTILINE)
THERMOSTAT = re.compile(r"^\s*ref[-_]t\s*=\s*([\d.]+)", re.MULTILINE | re.IGNORECASE)


def matches_forces(root: Element) -> bool:
    return root.find("fmatch") is not None and root.find("inverse/method") is None


def _arguments(path: Path) -> dict[str, str]:
    """Return the options with which a script beside the settings calls csg_fmatch."""
    for script in sorted(path.parent.glob("*.sh")):
        text = whole_text(script).replace("\\\n", " ")
        for call in CALL.findall(text):
            for name, value in ASSIGNMENT.findall(text):
                call = re.sub(rf"\$(?:{name}\b|\{{{name}\}})", value.replace("\\", "\\\\"), call)
            with guarded(script, "a script"):
                words = [part for word in shlex.split(call, comments=True) for part in word.split("=", 1)]
            arguments = {
                word[2:]: following for word, following in zip(words, [*words[1:], ""], strict=True) if word[:2] == "--"
            }
            if Path(arguments.get("options", "")).name == path.name and arguments.keys() >= {"top", "trj"}:
                return arguments
    raise InputError(
        f"No script beside {path} calls csg_fmatch with it, so its trajectory is not known. Give the trajectory "
        "itself, "
        "with --topology, --map and --fit forces."
    )


def _frames(trajectory: Path, arguments: dict[str, str]) -> slice:
    """VOTCA starts at the time --begin, or at --first-frame if that is later. It counts frames from 1."""
    with guarded(trajectory, "the trajectory of the job", "Check the script's --begin, --first-frame and --nframes."):
        source = open_source(trajectory)

        def time_of(index: int) -> float:
            clock = next(source.frames([index])).clock
            return clock.time if clock else 0.0

        begin = bisect_left(range(source.length), float(arguments.get("begin", 0)), key=time_of)
        first = max(begin, int(arguments.get("first-frame", 1)) - 1)
        if first >= source.length:
            raise InputError(f"{trajectory} ends before the job's --begin. Run it for longer, or give --frames.")
        return slice(first, first + int(arguments["nframes"]) if "nframes" in arguments else None)


def _temperature(root: Element, path: Path, topology: Path) -> Options:
    if text_of(root, "inverse/kBT"):
        return {"kT": number_of(root, "inverse/kBT", path)}
    settings = sorted(topology.parent.glob("*.mdp"), key=lambda each: each.name != "mdout.mdp")
    stated = (THERMOSTAT.search(whole_text(each)) for each in settings)
    if found := next(filter(None, stated), None):
        return {"temperature": float(found[1])}
    raise InputError(f"Neither {path} nor an .mdp beside {topology} has the temperature. Give --temperature.")


def _cutoffs(root: Element, path: Path) -> dict[Any, float]:
    cutoffs: dict[Any, float] = {}
    for element in root.iterfind("non-bonded"):
        if element.find("threebody") is not None and text_of(element, "threebody") not in ("", "0", "false"):
            raise InputError(f"{path} has a three-body term. Give the trajectory itself, with --three-body.")
        ends = tuple(text_of(element, key, path) for key in ("type1", "type2"))
        cutoffs["*" if any(set(end) & set("*?:") for end in ends) else ends] = number_of(element, "fmatch/max", path)
    return cutoffs


def force_job(path: Path, root: Element, given: Options) -> Options:
    """Return the options that the folder stands for. Those that are ``given`` win."""
    arguments, folder = _arguments(path), path.parent
    trajectory, topology = folder / arguments["trj"], folder / arguments["top"]
    maps = [folder / name for name in arguments.get("cg", "").split(";") if name]
    if absent := [each for each in (trajectory, topology, *maps) if not each.is_file()]:
        raise InputError(f"{path} needs {absent[0]}, which is not there. Run the atomistic simulation first.")
    listed = {text_of(element, "name") for element in root.iterfind("bonded")}
    if unlisted := [term for each in maps for term in read_map(each).groups if term.partition(":")[2] not in listed]:
        raise InputError(
            f"{path} leaves out {unlisted[0]}, as for forces that lack their bonded part. All terms are fitted "
            "together "
            "here, so give the whole run's trajectory, with --topology, --map and --fit forces."
        )
    options: Options = {"target": trajectory, "topology": topology, "fit": "forces", "energy_unit": "kJ/mol"}
    options |= {"r_cut": _cutoffs(root, path)} | ({"map": maps} if maps else {})
    if "frames" not in given:
        options["frames"] = _frames(trajectory, arguments)
    if not given.keys() & {"kT", "temperature"}:
        options |= _temperature(root, path, topology)
    return options | given
