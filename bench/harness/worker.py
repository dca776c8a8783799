"""Times one solver in this process: `python -m bench.harness.worker FOLDER`.

It may run under a peer's own interpreter, so it needs only NumPy and SciPy, and arrays travel
as files that any version of those can read.
"""

import importlib
import json
import resource
import sys
from pathlib import Path
from time import perf_counter

import numpy as np
import scipy.sparse as sp

MISSING = 77  # the exit code for a solver that is not installed
_SPARSE_PARTS = ("data", "indices", "indptr", "shape")
_LEAST_SECONDS = 0.5  # a quick solver is repeated until it has run this long


def write_arrays(path: Path, arrays: dict) -> None:
    flat = {}
    for name, value in arrays.items():
        if sp.issparse(value):
            matrix = sp.csc_matrix(value)
            flat.update({f"{name}.{part}": getattr(matrix, part) for part in _SPARSE_PARTS})
        else:
            flat[name] = value
    np.savez(path, **flat)


def read_arrays(path: Path) -> dict:
    with np.load(path) as stored:
        arrays = {name: stored[name] for name in stored.files if "." not in name}
        for name in {name.partition(".")[0] for name in stored.files} - set(arrays):
            *parts, shape = (stored[f"{name}.{part}"] for part in _SPARSE_PARTS)
            arrays[name] = sp.csc_matrix(tuple(parts), shape=tuple(shape))
    return arrays


def peak_bytes() -> int:
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would start from the parent's peak
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main(folder: Path) -> None:
    job = json.loads((folder / "job.json").read_text())
    sys.modules.update(dict.fromkeys(job["hidden"]))  # importing these now fails
    try:
        module = importlib.import_module(job["module"])
        solve = getattr(module, job["function"])
        solve(**read_arrays(folder / "warm_up.npz"))
    except ModuleNotFoundError as error:
        print(error, file=sys.stderr)
        sys.exit(MISSING)

    baseline, data = peak_bytes(), read_arrays(folder / "data.npz")
    times, spent, peak = [], 0.0, 0
    while len(times) < job["repeats"] or (job["repeats"] > 1 and spent < _LEAST_SECONDS):
        finish = None  # frees the last answer outside the timing
        began = perf_counter()
        finish = solve(**data)
        times.append(perf_counter() - began)
        spent += times[-1]
        peak = peak or peak_bytes()
    answer, facts = finish()
    write_arrays(folder / "answer.npz", answer)
    report = dict(times=times, memory=peak - baseline, peak=peak, facts=facts)
    (folder / "report.json").write_text(json.dumps(report))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
