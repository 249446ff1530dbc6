"""What a node declares, and what its `run` function is handed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, TypeVar

from pepnodes.parameters import Parameters
from pepnodes.progress import Progress
from pepnodes.provenance import Provenance

P = TypeVar("P", bound=Parameters)

RUN_FORMATS = ("mzML", "mzXML", "raw", "d", "zip")  # of a port that takes a run; zip is a timsTOF folder's


@dataclass(frozen=True)
class InputPort:
    """A file, or list of files, that a node reads. Formats are extensions without the dot."""

    name: str
    formats: tuple[str, ...]
    help: str
    required: bool = True
    multiple: bool = False


@dataclass(frozen=True)
class OutputPort:
    """A file that a node writes. Hosts allow one format per output."""

    name: str
    format: str
    help: str
    required: bool = True


@dataclass(frozen=True)
class Job(Generic[P]):
    """One call of a node, with everything checked that can be before the work starts.

    `inputs` and `outputs` hold only the ports that were given. An output's path is a temporary file beside
    its target; the runtime moves them all into place once `run` has returned.
    """

    parameters: P
    inputs: Mapping[str, tuple[Path, ...]]
    outputs: Mapping[str, Path]
    threads: int
    force: bool
    progress: Progress
    provenance: Provenance
    summary: list[tuple[str, str]] = field(default_factory=list)

    def input(self, port: str) -> Path:
        """The one file of a port that was given."""
        return self.inputs[port][0]

    def optional_input(self, port: str) -> Path | None:
        """The one file of a port, if it was given."""
        return self.input(port) if port in self.inputs else None

    def report(self, label: str, text: str) -> None:
        """Add a line to the closing summary, labelled for example Read, Estimated or Found."""
        self.summary.append((label, text))


@dataclass(frozen=True)
class Node(Generic[P]):
    """An executable. Its parameters appear in the subsection `algorithm`.

    A node's module imports numpy, numba and pyopenms only inside `run`, so that hosts are answered fast.
    """

    name: str
    description: str  # one line
    manual: str  # plain paragraphs
    category: str  # as in the TOPPAS palette
    inputs: tuple[InputPort, ...]
    outputs: tuple[OutputPort, ...]
    parameters: type[P]
    run: Callable[[Job[P]], None]
    dois: tuple[str, ...] = ()
