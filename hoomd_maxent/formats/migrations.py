"""From each format version of the archives to the next."""

from collections.abc import Callable
from typing import Any

import numpy as np

Content = dict[str, Any]


def _result_to_2(old: Content) -> Content:
    """Version 1 had one state, whose figures stood at the top."""
    comparisons = [old["rdf"] | {"kind": "g(r)"}]
    if old["structure_factor"]:
        comparisons.insert(0, old["structure_factor"] | {"kind": "S(k)"})
    comparisons[0]["tolerated"] = 0.0  # marks it as the one that was fitted
    moved = ("target", "energy", "pressure", "two_body_entropy")
    state = {name: old[name] for name in moved} | {"comparisons": comparisons}
    return {name: value for name, value in old.items() if name not in (*moved, "rdf", "structure_factor")} | {
        "states": [state]
    }


def _recorder_to_2(old: Content) -> Content:
    return old | {"sums": np.ravel(old["sums"]) if np.ndim(old["sums"]) else old["sums"]}


def _inversion_to_2(old: Content) -> Content:
    """Version 1 had one state, and its frames were of shape (pairs, shells)."""
    controller = old["controller"]
    if "blocks" in controller:
        controller = controller | {
            "blocks": [[block | {"counts": block["counts"].ravel()} for block in controller["blocks"]]],
            "recorders": [_recorder_to_2(controller["recorder"])],
            "shares": [1.0],
            "best_misfit": controller["misfit"],
            "best_theta": controller["theta"],
            "stalled": 0,
            "failed": False,
        }
    squares = np.ravel(old["squares"]) if np.ndim(old["squares"]) else old["squares"]
    check: Content = _recorder_to_2(old["check"]) | {"squares": squares, "stretches": []}
    return old | {"controller": controller, "frames": [old["frames"]], "checks": [check]}


def _checkpoint_to_2(old: Content) -> Content:
    """That of an Action holds an inversion alone, and that of `invert` its sampler too."""
    state = old["state"]
    if "inversion" not in state:
        return old | {"state": _inversion_to_2(state)}
    team = {name: state[name] for name in ("walkers", "frame_sweeps", "anchor", "untuned", "sampler")}
    crews = [team] if state["stage"] else []
    return old | {"state": {"stage": state["stage"], "crews": crews, "inversion": _inversion_to_2(state["inversion"])}}


def _checkpoint_to_4(old: Content) -> Content:
    """It had no model, and only a digest of its targets. Its mixtures of up to eight types had even knots.

    A check kept configurations of one walker, or none. They now stand for all of its walkers.
    """
    old = old | {"targets": None, "model": {"even_knots": {}}}
    state = old["state"]
    inversion = state.get("inversion", state)
    states = len(inversion["checks"])
    walkers = state["crews"][0]["walkers"] if state.get("crews") else old["settings"].get("walkers", states) // states
    checks = []
    for check in inversion["checks"]:
        configurations = [np.array([positions] * walkers) for positions in check.get("configurations", ())]
        kept = {name: value for name, value in check.items() if name != "outlines"}
        checks.append(kept | {"configurations": configurations, "watched": [0, 1]})
    inversion = inversion | {"checks": checks}
    return old | {"state": state | {"inversion": inversion} if "inversion" in state else inversion}


# By kind of archive, and by the version that they start from.
MIGRATIONS: dict[tuple[str, int], Callable[[Content], Content]] = {
    ("result", 1): _result_to_2,
    ("checkpoint", 1): _checkpoint_to_2,
    ("result", 2): dict,  # version 3 only adds keys that may be absent
    ("checkpoint", 2): dict,
    ("result", 3): dict,  # and so does version 4
    ("checkpoint", 3): _checkpoint_to_4,
}
