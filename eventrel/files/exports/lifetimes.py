"""A run's lifetimes as CSV or NPY, written a chunk at a time so that any number fit in memory."""

from pathlib import Path

import numpy as np

from eventrel.files.atomic import replacing
from eventrel.files.tables.spreadsheet import write_csv
from eventrel.runs.result import Result


def write_lifetimes(result: Result, path: Path) -> None:
    chunks = result._replay.chunks()
    if path.suffix.casefold() == ".csv":
        lifetimes = (float(lifetime) for chunk in chunks for lifetime in chunk)
        write_csv(path, ("replication", "lifetime_h"), enumerate(lifetimes))
        return
    header = {"descr": "<f8", "fortran_order": False, "shape": (result.replications,)}
    with replacing(path) as file:
        np.lib.format.write_array_header_1_0(file, header)
        for chunk in chunks:
            file.write(chunk.astype("<f8").tobytes())
