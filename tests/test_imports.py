"""Imports point one way: nodes -> io and reporting -> algorithms -> curation -> signal -> chemistry."""

import ast
import graphlib
import importlib.util
from pathlib import Path

import pytest

import pepnodes

PACKAGE = Path(pepnodes.__file__).parent
MODULES = {".".join(path.relative_to(PACKAGE).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}
# A folder imports only from its own layer and those before it. "*" stands for the other modules directly in
# the package, which are the plain types that all layers pass around.
LAYERS = (
    ("kernels", "progress"),
    ("numerics",),
    ("*",),
    ("chemistry",),
    ("finder_parameters", "signal"),
    ("curation",),
    ("bpda", "denovo", "evaluation", "icpd", "quantification", "searching", "simulation"),
    ("io", "reporting"),
    ("__init__", "api"),
    ("pepnodes_topp",),
)
RANKS = {name: rank for rank, names in enumerate(LAYERS) for name in names}
STRANGERS = {
    "bpda.posterior": ("bpda.lcms", "bpda.spectrum"),
    "bpda.lcms": ("bpda.spectrum",),
    "bpda.spectrum": ("bpda.lcms",),
    "evaluation": ("matplotlib",),
}


def imports_of(source, module):
    """All that a module names in any import, also inside functions, without the prefix `pepnodes.`."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name.removeprefix("pepnodes.") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = f"pepnodes.{module}".rpartition(".")[0]
            origin = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{origin}.{alias.name}".removeprefix("pepnodes.") for alias in node.names)


def layer_of(module):
    first = module.split(".")[0]
    is_plain = (PACKAGE / f"{first}.py").exists()
    return RANKS.get(first, RANKS["*"] if is_plain else -1)


def is_within(module, package):
    return f"{module}.".startswith(f"{package}.")


def wrong_imports(source, module):
    barred = [
        other for package, others in STRANGERS.items() if is_within(module, package) for other in others
    ]
    return [
        name
        for name in imports_of(source, module)
        if layer_of(name) > layer_of(module) or any(is_within(name, other) for other in barred)
    ]


def test_imports_point_one_way():
    wrong = {module: wrong_imports(path.read_text(), module) for module, path in MODULES.items()}
    assert not {module: names for module, names in wrong.items() if names}


def test_no_modules_import_each_other_in_a_circle():
    needs = {
        module: {name.rpartition(".")[0] for name in imports_of(path.read_text(), module)} & set(MODULES)
        for module, path in MODULES.items()
    }
    assert "signal.centroiding.intake" in needs["signal.scans"]
    graphlib.TopologicalSorter(needs).prepare()  # raises CycleError


def test_every_folder_has_a_layer():
    assert not [path.parent.name for path in PACKAGE.glob("*/__init__.py") if layer_of(path.parent.name) < 0]


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("chemistry.masses", "from pepnodes.signal.scans import Scans"),
        ("signal.scans", "def late():\n    from pepnodes import icpd"),
        ("icpd.picker", "import pepnodes.io.text.xml"),
        ("features", "from pepnodes.io.features.tsv import write_feature_tsv"),
        ("io.text.xml", "from pepnodes_topp.runtime import node"),
        ("bpda.posterior.model", "from ..lcms import scene"),
        ("bpda.spectrum.finder", "from pepnodes.bpda.lcms.scene import Scene"),
    ],
)
def test_a_wrong_import_is_noticed(module, source):
    assert wrong_imports(source, module)
