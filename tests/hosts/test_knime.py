"""What can be checked without KNIME: the launchers, and the workflows against CTDs and a real workflow."""

import functools
import subprocess
import zipfile

import pytest
from lxml import etree

from pepnodes_topp.hosts.catalogue import MODULES, load_node
from pepnodes_topp.hosts.pipelines import PIPELINES
from pepnodes_topp.runtime.ini.writer import ini_document

WORKFLOWS = [pipeline.name for pipeline in PIPELINES]
GENERIC_PORTS = {"File Importer": (0, 1), "File Exporter": (1, 0), "Port Merger": (2, 1)}
GENERIC_PORTS |= {"ZipLoopStart": (4, 4), "ZipLoopEnd": (4, 4)}


@pytest.fixture(scope="module")
def plugin(tmp_path_factory, node):
    folder = tmp_path_factory.mktemp("knime") / "plugin source"
    node("pepnodes", "export", "knime", folder)
    return folder


@pytest.fixture(scope="module")
def payload(plugin, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pay load")
    with zipfile.ZipFile(plugin / "payload/binaries_lnx_64.zip") as archive:
        for entry in archive.infolist():
            archive.extract(entry, folder)
            (folder / entry.filename).chmod(entry.external_attr >> 16 & 0o777)
    return folder


def knime_parameters(declared, settings):
    """As KNIME writes them: a CTD without its version, unset files left out, numbers in Java's spelling."""
    tool = etree.Element("tool", name=declared.name)
    tool.append(etree.fromstring(ini_document(declared, settings)))
    for item in tool.xpath("//*[contains(@type, '-file')][not(@value != '' or *)]"):
        item.getparent().remove(item)
    for item in tool.xpath("//ITEM[@type='double']"):
        item.set("value", f"{float(item.get('value')):.16E}".replace("E+", "E"))
    return etree.tostring(tool, encoding="UTF-8")


@pytest.mark.slow
@pytest.mark.parametrize("name", MODULES)
def test_a_launcher_runs_as_a_node_calls_it(name, payload, example_call, our_variables, tmp_path):
    settings, check = example_call(load_node(name), tmp_path)
    (tmp_path / "params.ini").write_bytes(knime_parameters(load_node(name), settings))
    command = [payload / "bin" / name, "-ini", tmp_path / "params.ini"]
    environment = {"PATH": str(tmp_path / "jre/bin"), **our_variables}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    check()


def test_a_launcher_says_when_its_python_is_gone(payload):
    done = subprocess.run(
        [payload / "bin/LCMSSimulator"], env={"PEPNODES_PYTHON": "/gone"}, capture_output=True
    )
    assert done.returncode == 9 and b"PEPNODES_PYTHON" in done.stderr


def test_the_plugin_source_is_complete(plugin, repository, shared):
    assert (plugin / "contributing-plugins").is_dir()
    assert sorted(path.stem for path in plugin.glob("workflows/*.knwf")) == sorted(WORKFLOWS)
    assert (plugin / "icons/category.png").read_bytes().startswith(b"\x89PNG")
    assert (plugin / "LICENSE").read_text() == (repository / "LICENSE").read_text()
    assert (plugin / "COPYRIGHT").read_text().startswith("Copyright") and (plugin / "DESCRIPTION").read_text()

    def mime_types(path):
        lines = (line.split() for line in path.read_text().splitlines())
        return {extension.lower(): kind for kind, *extensions in lines for extension in extensions}

    ours, stock = mime_types(plugin / "descriptors/mime.types"), mime_types(shared / "hosts/ref/mime.types")
    assert all(ours[extension] == stock[extension] for extension in ours.keys() & stock.keys())
    for name in MODULES:
        ctd = etree.parse(plugin / f"descriptors/{name}.ctd")
        assert formats(*ctd.xpath("//*[@supported_formats]")) <= ours.keys()
        assert not ctd.xpath("//*[contains(@name, '.')]")


def test_an_export_replaces_only_an_earlier_export(plugin, node, tmp_path):
    node("pepnodes", "export", "knime", plugin)
    (tmp_path / "LICENSE").write_text("mine")
    node("pepnodes", "export", "knime", tmp_path, expect=5)
    assert (tmp_path / "LICENSE").read_text() == "mine"


def formats(*items):
    return {one[2:].lower() for item in items for one in item.get("supported_formats", "").split(",")}


def read_config(element):
    def value(entry):
        return (
            None if entry.get("isnull") else (int if entry.get("type") == "xint" else str)(entry.get("value"))
        )

    return {one.get("key"): read_config(one) if one.tag.endswith("config") else value(one) for one in element}


def read_workflow(path):
    """The workflow's own settings, and those of each node by id."""
    with zipfile.ZipFile(path) as archive:
        [top] = {name.split("/")[0] for name in archive.namelist()}

        def read(name):
            root = etree.fromstring(archive.read(f"{top}/{name}"))
            assert root.tag == "{http://www.knime.org/2008/09/XMLConfig}config"
            return read_config(root)

        workflow = read("workflow.knime")
        return workflow, {one["id"]: read(one["node_settings_file"]) for one in workflow["nodes"].values()}


def shape(config):
    return {key: shape(value) if isinstance(value, dict) else type(value) for key, value in config.items()}


@pytest.mark.parametrize("name", WORKFLOWS)
def test_an_archive_is_built_like_a_real_one(name, repository, shared):
    workflow, nodes = read_workflow(repository / f"knime_workflows/{name}.knwf")
    real_workflow, real_nodes = read_workflow(shared / "hosts/ref/basic_peptide_identification.knwf")
    assert set(real_workflow) - set(workflow) == {
        "authorInformation",
        "annotations",
        "workflow_editor_settings",
    }
    assert workflow["version"] == real_workflow["version"]
    for part, sample in (("nodes", "node_78"), ("connections", "connection_2")):
        assert all(shape(one) == shape(real_workflow[part][sample]) for one in workflow[part].values())
    real = {settings["name"]: settings for settings in real_nodes.values()}
    for settings in nodes.values():
        peer = real.get(settings["name"], real["XTandemAdapter"])
        assert set(settings) == set(peer) - {"nodeAnnotation"}
        if settings["name"] in real:
            assert (settings["factory"], shape(settings["model"])) == (peer["factory"], shape(peer["model"]))


@pytest.fixture(scope="module")
def ctd_items(plugin, topp, tmp_path_factory):
    """A tool's items by KNIME's key, from the CTD that its plugin is built from."""
    stock = tmp_path_factory.mktemp("stock")

    @functools.cache
    def read(tool):
        if tool not in MODULES:
            topp(tool, "-write_ctd", stock)
        ctd = etree.parse((plugin / "descriptors" if tool in MODULES else stock) / f"{tool}.ctd")
        return {
            ".".join(item.xpath("ancestor::NODE/@name | @name")): item
            for item in ctd.iter("ITEM", "ITEMLIST")
        }

    return read


def ports(items, direction):
    return [item for item in items.values() if item.get("type") == f"{direction}-file"]


@pytest.mark.parametrize("name", WORKFLOWS)
def test_settings_agree_with_the_ctds(name, repository, ctd_items):
    _, nodes = read_workflow(repository / f"knime_workflows/{name}.knwf")
    for settings in (one for one in nodes.values() if one["name"] not in GENERIC_PORTS):
        tool, items = settings["name"], ctd_items(settings["name"])
        package = "pepnodes.topp" if tool in MODULES else "de.openms"
        assert settings["factory"] == f"{package}.knime.nodes.{tool}.{tool}NodeFactory"
        stored = {key: value for key, value in settings["model"].items() if key.startswith(tool)}
        assert set(stored) == {key for key, item in items.items() if not item.get("type").endswith("-file")}
        assert (
            len(settings["model"]) - len(stored)
            == 4 * len(ports(items, "output"))
            == 4 * len(settings["ports"])
        )
        for key, value in stored.items():
            if items[key].tag == "ITEMLIST":
                assert value.split("@@@__@@@")[:-1] == items[key].xpath("*/@value")
            elif items[key].get("type") == "string" and items[key].get("restrictions"):
                assert value in items[key].get("restrictions").split(",")


@pytest.mark.parametrize("name", WORKFLOWS)
def test_connections_agree_with_the_ctds(name, repository, ctd_items):
    workflow, nodes = read_workflow(repository / f"knime_workflows/{name}.knwf")
    connections = workflow["connections"].values()
    feeds = {(one["destID"], one["destPort"]): (one["sourceID"], one["sourcePort"]) for one in connections}
    assert len(feeds) == len(connections)
    items = {
        number: ctd_items(one["name"]) for number, one in nodes.items() if one["name"] not in GENERIC_PORTS
    }

    def carried(number, port):
        """The format that leaves a port, and whether it may be several files at once."""
        kind, model = nodes[number]["name"], nodes[number]["model"]
        assert 1 <= port <= len(nodes[number]["ports"])
        if kind == "File Importer":
            return model["file_chooser"]["filter_mode"]["filter_options"][
                "files_extension_expression"
            ].lower(), True
        if kind in GENERIC_PORTS:
            return carried(*feeds[number, port])[0], kind != "ZipLoopStart"
        assert model[f"GENERIC_KNIME_NODES_active#{port - 1}"] == "true"
        item = ports(items[number], "output")[port - 1]
        offered = [pattern[2:].lower() for pattern in item.get("supported_formats").split(",")]
        chosen = offered[model[f"GENERIC_KNIME_NODES_outtype#{port - 1}"]]
        for place, source in enumerate(ports(items[number], "input"), 1):
            if source.get("name") == "in" and (number, place) in feeds and len(offered) > 1:
                assert chosen == carried(*feeds[number, place])[0], f"{kind} converts nothing"
        return chosen, item.tag == "ITEMLIST"

    for (number, port), source in feeds.items():
        format, several = carried(*source)
        if number not in items:
            assert port <= GENERIC_PORTS[nodes[number]["name"]][0]
            continue
        item = ports(items[number], "input")[port - 1]
        assert format in formats(item) and (item.tag == "ITEMLIST" or not several)
    for number in items:
        for port, item in enumerate(ports(items[number], "input"), 1):
            assert item.get("required") == "false" or (number, port) in feeds
