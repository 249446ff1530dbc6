"""A node with one of every kind of port and parameter, which writes down the job it was handed."""

import dataclasses
import hashlib
import json
import logging
import os
import sys
import time

from pepnodes import errors
from pepnodes.parameters import Parameters, parameter
from pepnodes_topp.runtime.node import InputPort, Node, OutputPort
from pepnodes_topp.runtime.runner import run_node


@dataclasses.dataclass(frozen=True, kw_only=True)
class ToyParameters(Parameters):
    max_charge: int = parameter(4, "Highest charge.", minimum=1, maximum=15)
    shift: float = parameter(0.5, "A shift.\nIn two lines.", unit="ppm")
    label: str = parameter("", "Any text.")
    unit: str = parameter("Da", "A choice.", choices=("Da", "ppm"))
    names: tuple[str, ...] = parameter(("a b",), "A list.")
    strict: bool = parameter(False, "Off by default.")
    merge: bool = parameter(True, "On by default.")
    mishap: str = parameter("", "What goes wrong once the output is written.", advanced=True)


def run(job):
    job.progress("Toying", 1, 2)
    if job.parameters.mishap == "lock":  # as in pyopenms: in C, and letting no other thread run
        logging.getLogger("pepnodes.toy").info("hanging")
        sum(range(10**12))
    record = {
        "parameters": dataclasses.asdict(job.parameters),
        "inputs": job.inputs,
        "threads": job.threads,
        "blas_threads": os.environ.get("OPENBLAS_NUM_THREADS"),
        "provenance": dataclasses.asdict(job.provenance),
    }
    job.outputs["out"].write_text(json.dumps(record, default=str))
    if "out_features" in job.outputs:
        whole = "<featureMap></featureMap>\n"
        job.outputs["out_features"].write_text(whole[:18] if job.parameters.mishap == "cut" else whole)
    misbehave(job.parameters.mishap, job)
    job.report("Found", "3 toys")


def misbehave(mishap, job):
    if mishap == "hang":
        logging.getLogger("pepnodes.toy").info("hanging")
        time.sleep(60)
    if mishap == "spin":  # as in a kernel: in C, without the interpreter lock, and deaf to signals
        logging.getLogger("pepnodes.toy").info("hanging")
        hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)
    if mishap == "bug":
        raise KeyError("oops")
    if mishap == "flood":
        job.outputs["out"].write_bytes(bytes(2**20))
    if hasattr(errors, mishap):
        raise getattr(errors, mishap)(f"Trouble with '{job.outputs['out']}'\nin two lines.")


NODE = Node(
    name="Toy",
    description="Writes down its job.",
    manual="First paragraph.\n\nSecond paragraph.",
    category="Utilities",
    inputs=(
        InputPort("in", ("mzML", "mzXML"), "A run."),
        InputPort("tables", ("tsv",), "Some tables.", required=False, multiple=True),
    ),
    outputs=(
        OutputPort("out", "json", "The job."),
        OutputPort("out_features", "featureXML", "No features.", required=False),
    ),
    parameters=ToyParameters,
    run=run,
    dois=("10.1000/toy",),
)

if __name__ == "__main__":
    sys.exit(run_node(NODE))
