"""The formats at both ends of every edge in the TOPPAS and Galaxy files. KNIME's are in test_knime."""

import json
from pathlib import Path

import pytest
from lxml import etree

from pepnodes_topp.hosts.pipelines import PIPELINES

REPOSITORY = Path(__file__).parents[2]


@pytest.mark.parametrize("pipeline", PIPELINES, ids=lambda pipeline: pipeline.name)
def test_toppas(pipeline):
    document = etree.parse(REPOSITORY / f"toppas/{pipeline.name}.toppas")
    vertices = list(document.xpath("//NODE[@name='vertices']/NODE"))
    edges = [
        (*map(int, ends.split("/")), source_port, target_port)
        for ends, source_port, target_port in (
            edge.xpath(".//@value") for edge in document.xpath("//NODE[@name='edges']/NODE")
        )
    ]

    def formats(vertex, port):
        [listed] = vertices[vertex].xpath(f"NODE[@name='parameters']/*[@name='{port}']/@supported_formats")
        return set(listed.replace("*.", "").split(","))

    def carried(vertex, port):
        feeds = [
            carried(source, out)
            for source, target, out, into in edges
            if target == vertex and into in ("in", port)
        ]
        if port == "__no_name__":
            return set.union(*feeds) if feeds else {list(pipeline.vertices.values())[vertex].format}
        offered = formats(vertex, port)
        return offered if len(offered) == 1 else offered & feeds[0]  # such a tool writes what it read

    assert len(edges) > 3
    for source, target, source_port, target_port in edges:
        [format] = carried(source, source_port)
        assert target_port == "__no_name__" or format in formats(target, target_port)


@pytest.mark.parametrize("path", sorted(REPOSITORY.glob("galaxy/*.ga")), ids=lambda path: path.stem)
def test_galaxy(path):
    tools = {
        tool.get("id"): tool for tool in (etree.parse(one).getroot() for one in path.parent.glob("*.xml"))
    }
    steps = json.loads(path.read_text())["steps"]
    edges = [(step, *edge) for step in steps.values() for edge in step["input_connections"].items()]
    assert len(edges) > 2
    for step, port, link in edges:
        source = steps[str(link["id"])]
        if source["type"] == "tool":
            [format] = tools[source["tool_id"]].xpath(f"outputs/data[@name='{link['output_name']}']/@format")
        else:
            [format] = json.loads(source["tool_state"])["format"]
        [taken] = tools[step["tool_id"]].xpath(f"inputs/param[@name='{port}']/@format")
        assert format in taken.split(",")
