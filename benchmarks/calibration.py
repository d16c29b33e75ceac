"""Is the error bar the size of the error? Fits random known potentials with the defaults, for every kind of job.

For each kind it prints the root mean square of error over band, which should be 1, with the noise of that figure;
the mean error and band in kT; and the processor time. Jobs with odd numbers are set aside: run them only to judge a
finished change, and never tune to them.
"""

import argparse
import json
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from molecules import Chains
from random_jobs import INNER, KINDS, OUTER, Job, job_of

import hoomd_maxent as maxent

Scored = tuple[np.ndarray, np.ndarray, np.ndarray]  # at some points of a term: the error, its band, the target's part


def _well_sampled(distribution: maxent.Comparison) -> tuple[np.ndarray, np.ndarray]:
    """Return where a distribution exceeds a tenth of its peak, and its values there."""
    filled = distribution.target[0] > 0.1 * distribution.target.max()
    return distribution.x[filled], distribution.target[0, filled]


def _scored(term: Any, x: np.ndarray, error: np.ndarray) -> Scored:
    return error, term.error(x), np.interp(x, term.x, term.target_error)


def scored_terms(job: Job, result: maxent.Result) -> list[Scored]:
    """A pair counts from where g first exceeds 0.5 to the cutoff. Other terms have no level of their own."""
    terms, scored, slope = result.potential.terms, [], 0.0
    if job.embedding:
        # The linear part of F is a pair potential, and is taken from one to the other.
        ((name, distribution),) = result.surroundings.items()
        rho, shares = _well_sampled(distribution)
        gap = terms[name](rho) - job.embedding(rho)
        slope, level = np.polyfit(rho, gap, 1, w=np.sqrt(shares))
        scored.append(_scored(terms[name], rho, gap - slope * rho - level))
    for name, truth in job.truth.bonded.items() if isinstance(job.truth, Chains) else ():
        x, shares = _well_sampled(result.distributions[name])
        gap = terms[name](x) - truth(x)
        scored.append(_scored(terms[name], x, gap - np.average(gap, weights=shares)))
    for truth, (name, data) in zip(job.fields, result.target.fields.items() if job.fields else (), strict=True):
        filled = data.counts > 0.1 * data.counts.max()
        x = data.bins.centres[filled]
        gap = terms[name](x) - truth(x)
        scored.append(_scored(terms[name], x, gap - np.average(gap, weights=data.counts[filled])))
    for pair, g in enumerate(result.rdf.target):
        filled = np.maximum.accumulate(g > 0.5 * min(g.max() / 2, 1))
        r = result.rdf.x[filled & (result.rdf.x < job.truth.r_cut - 0.02)]
        s = np.clip((r**2 - INNER**2) / (OUTER**2 - INNER**2), 0, 1)
        truth = job.truth.truth(pair, r) - 2 * slope * (1 - 3 * s**2 + 2 * s**3)
        target_part = np.interp(r, result.potential.r, result.potential.target_error[pair])
        scored.append((result.potential(r, pair) - truth, result.potential.error(r, pair), target_part))
    return scored


def figures(job: Job, result: maxent.Result) -> dict[str, Any]:
    """Each term counts equally."""
    terms = scored_terms(job, result)
    return {
        "square": np.mean([np.mean((error / band) ** 2) for error, band, _ in terms]),
        "error": np.mean([np.abs(error).mean() for error, _, _ in terms]),
        "band": np.mean([band.mean() for _, band, _ in terms]),
        "of_target": np.mean([part.mean() for _, _, part in terms]),
        "sweeps": result.sweeps,
        "findings": list(result.verdict.findings),
    }


def fit(folder: Path, moves: str, kind: str, number: int) -> dict[str, Any]:
    job = job_of(kind, number, folder)
    start = time.process_time()
    result = maxent.invert(job.target, job.truth.r_cut, threads=1, seed=number, moves=moves, **job.options)
    return {"kind": kind, "number": number, "seconds": time.process_time() - start} | figures(job, result)


def _mean(jobs: list[dict[str, Any]], name: str) -> float:
    return float(np.mean([job[name] for job in jobs]))


def row(label: str, jobs: list[dict[str, Any]], earlier: list[dict[str, Any]]) -> str:
    """The noise is one standard error, from the scatter between the jobs."""
    rms = np.sqrt(_mean(jobs, "square"))
    noise = np.std([job["square"] for job in jobs], ddof=1) / np.sqrt(len(jobs)) / (2 * rms)
    text = f"{label:10} {rms:5.2f} ± {noise:4.2f} {_mean(jobs, 'error'):7.4f} {_mean(jobs, 'band'):7.4f}"
    text += f" {_mean(jobs, 'of_target'):7.4f} {_mean(jobs, 'seconds'):6.1f}"
    same = [old for old in earlier if any((old["kind"], old["number"]) == (job["kind"], job["number"]) for job in jobs)]
    if len(same) == len(jobs):
        text += "".join(f" {_mean(jobs, name) / _mean(same, name):6.2f}" for name in ("error", "of_target", "seconds"))
    return f"{text}  {' '.join(finding for job in jobs for finding in job['findings'])}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the targets, which are made once")
    parser.add_argument("kinds", nargs="*", default=list(KINDS))
    parser.add_argument("--jobs", type=int, default=6, help="of each kind")
    parser.add_argument("--set-aside", action="store_true", help="run the half that was set aside")
    parser.add_argument("--moves", default="auto")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--save", type=Path, help="a file for each job's figures")
    parser.add_argument("--against", type=Path, help="such a file: adds the ratios of error, target's part and time")
    options = parser.parse_args()

    earlier = json.loads(options.against.read_text()) if options.against else []
    numbers = range(options.set_aside, 2 * options.jobs, 2)
    done: list[dict[str, Any]] = []
    print("kind       error / band   error    band  target      s")
    with ProcessPoolExecutor(options.cores) as pool:
        run = partial(pool.submit, fit, options.folder.resolve(), options.moves)
        started = {kind: [run(kind, number) for number in numbers] for kind in options.kinds}
        for kind, futures in started.items():
            done += [future.result() for future in futures]
            print(row(kind, done[-len(futures) :], earlier), flush=True)
            if options.save:
                options.save.write_text(json.dumps(done))
    print(row("all", done, earlier))


if __name__ == "__main__":
    main()
