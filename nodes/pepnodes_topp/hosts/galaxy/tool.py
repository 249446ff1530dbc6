"""A node as a Galaxy tool.

Parameter values reach the node in an INI file, so the shell never sees them. Dataset names are reduced to
letters, digits, dots, dashes and underscores before they name the links to the inputs.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from lxml import etree

from pepnodes import __version__
from pepnodes_topp.hosts.examples import EXAMPLES
from pepnodes_topp.runtime.ini.writer import serialize
from pepnodes_topp.runtime.node import InputPort, Node
from pepnodes_topp.runtime.options import COMMON, Option, options_of, spell

EXTRA_OUTPUTS = "extra_outputs"
_OPENMS_DOI = "10.1038/nmeth.3959"
# The others are the extension in lower case. A dataset cannot be a folder.
_DATATYPES = {"tsv": ("tabular", "tsv", "csv"), "raw": ("thermo.raw",), "d": ()}
_STEM_LETTERS = 100  # keeps a link's name well within what file systems allow
_EXTENSIONS = (
    r"(?i)(\.(mzml|mzxml|raw|d|zip|mgf|featurexml|idxml"
    r"|mzid|pepxml|mztab|parquet|fasta|tsv|csv|txt|json|gz))+\Z"
)


def tool_id(name: str) -> str:
    """The id by which workflows refer to the node called `name`."""
    return f"pepnodes_{name.lower()}"


def form_options(node: Node[Any]) -> list[Option]:
    """The options that the form offers. Galaxy sets the other common ones itself."""
    algorithm = [option for option in options_of(node) if option.role == "algorithm"]
    return algorithm + [option for option in COMMON if option.key == "force"]


def section_of(option: Option) -> str:
    """The section of the form that holds `option`."""
    return "advanced" if option.declaration.advanced else "algorithm"


def galaxy_tool(node: Node[Any]) -> bytes:
    """The wrapper, with form, test, help and citations."""
    tool = etree.Element("tool", id=tool_id(node.name), name=node.name, version=__version__, profile="23.0")
    _add(tool, "description").text = node.description.rstrip(".")
    _add(_add(tool, "requirements"), "requirement", type="package", version=__version__).text = "pepnodes"
    _add(tool, "command", detect_errors="exit_code").text = _block(_command(node))
    _add(_add(tool, "configfiles"), "configfile", name="settings").text = _block(_ini(node))
    _add_form(_add(tool, "inputs"), node)
    _add_outputs(_add(tool, "outputs"), node)
    _add_test(_add(tool, "tests"), node)
    _add(tool, "help").text = _block(_help(node))
    citations = _add(tool, "citations")
    for doi in (*node.dois, _OPENMS_DOI):
        _add(citations, "citation", type="doi").text = doi
    etree.indent(tool, "    ")
    return serialize(tool)


def _add(parent: etree._Element, tag: str, /, **attributes: str) -> etree._Element:
    return etree.SubElement(parent, tag, attributes)


def _block(lines: Iterator[str]) -> Any:
    return etree.CDATA("\n" + "\n".join(lines) + "\n")


def _datatypes(formats: Sequence[str]) -> list[str]:
    names = (name for format in formats for name in _DATATYPES.get(format.lower(), (format.lower(),)))
    return list(dict.fromkeys(names))


def _command(node: Node[Any]) -> Iterator[str]:
    yield "#import re"
    for port in node.inputs:
        yield from _links(port)
    yield f"{node.name} -ini '$settings' -threads \"\\${{GALAXY_SLOTS:-1}}\" -no_progress"
    for port in node.inputs:
        yield f"#if $links_{port.name}"
        yield f"    -{port.name} #echo ' '.join($links_{port.name})#"
        yield "#end if"
    for output in node.outputs:
        if output.required:
            yield f"-{output.name} '${output.name}'"
        else:
            yield f"#if '{output.name}' in str(${EXTRA_OUTPUTS}).split(',')"
            yield f"    -{output.name} '${output.name}'"
            yield "#end if"


def _links(port: InputPort) -> Iterator[str]:
    """Link each dataset under its own name, which the outputs record as that of the run."""
    extensions = {datatype: format for format in port.formats for datatype in _datatypes([format])}
    datasets = f"${port.name} or []" if port.multiple else f"[${port.name}] if ${port.name} else []"
    yield f"#set $links_{port.name} = []"
    yield f"#for $index, $dataset in enumerate({datasets})"
    yield f"    #set $stem = re.sub(r'{_EXTENSIONS}', '', str($dataset.element_identifier))"
    yield f"    #set $stem = re.sub('[^A-Za-z0-9._-]', '_', $stem)[:{_STEM_LETTERS}] or 'input'"
    yield f"    #set $folder = '{port.name}/%d' % $index"
    yield f"    #set $link = \"'%s/%s.%s'\" % ($folder, $stem, {extensions!r}.get($dataset.ext, 'dat'))"
    yield f"    #silent $links_{port.name}.append($link)"
    yield "    mkdir -p '$folder' && ln -s '$dataset' $link &&"
    yield "#end for"


def _ini(node: Node[Any]) -> Iterator[str]:
    yield "#from xml.sax.saxutils import quoteattr"
    yield f'<PARAMETERS><NODE name="{node.name}"><NODE name="1">'
    yield '<ITEM name="force" value="$advanced.force"/>'
    yield '<NODE name="algorithm">'
    for option in (one for one in options_of(node) if one.role == "algorithm"):
        name = option.declaration.name
        value = f"str(${section_of(option)}['{name}'])"
        if not option.is_list:
            yield f'<ITEM name="{name}" value=${{quoteattr({value})}}/>'
            continue
        yield f'<ITEMLIST name="{name}">'
        yield f"#for $word in {value}.splitlines()"
        yield "<LISTITEM value=${quoteattr($word.strip())}/>"
        yield "#end for"
        yield "</ITEMLIST>"
    yield "</NODE></NODE></NODE></PARAMETERS>"


def _add_form(form: etree._Element, node: Node[Any]) -> None:
    for port in node.inputs:
        field = _add(form, "param", name=port.name, type="data", format=",".join(_datatypes(port.formats)))
        field.set("optional", *spell(not port.required))
        field.set("multiple", *spell(port.multiple))
        field.set("label", port.help.rstrip("."))
    for name, title in (("algorithm", "Parameters"), ("advanced", "Advanced parameters")):
        if fields := [_field(option) for option in form_options(node) if section_of(option) == name]:
            expanded = spell(name == "algorithm")[0]
            _add(form, "section", name=name, title=title, expanded=expanded).extend(fields)
    if extras := [port for port in node.outputs if not port.required]:
        choice = _add(form, "param", name=EXTRA_OUTPUTS, type="select", multiple="true", optional="true")
        choice.attrib.update({"display": "checkboxes", "label": "Also write"})
        for extra in extras:
            _add(choice, "option", value=extra.name).text = extra.help.rstrip(".")
        if len(extras) == len(node.outputs):  # or the tool would write nothing as it comes
            choice[0].set("selected", "true")


def _field(option: Option) -> etree._Element:
    declaration = option.declaration
    field = etree.Element("param", name=declaration.name)
    help = option.description
    if isinstance(option.default, bool):
        field.attrib.update({"type": "boolean", "truevalue": "true", "falsevalue": "false"})
        field.set("checked", *spell(option.default))
    elif option.choices and not option.is_list:
        field.set("type", "select")
        for choice in option.choices:
            _add(field, "option", value=choice, selected=spell(choice == option.default)[0]).text = choice
    else:
        field.set("type", {"int": "integer", "double": "float"}.get(option.topp_type, "text"))
        field.set("value", "\n".join(spell(option.default)))
    for bound, limit in (("min", declaration.minimum), ("max", declaration.maximum)):
        if limit is not None:
            field.set(bound, str(limit))
    if option.is_list:
        field.set("area", "true")
        help = f"{help.rstrip('.')}. One a line."
    if field.get("type") in ("text", "select"):  # names such as Gln->pyro-Glu must arrive as they are
        _add(field, "sanitizer", sanitize="false")
    if field.get("type") == "text":
        field.set("optional", "false")
    field.attrib.update({"label": declaration.name.replace("_", " ").capitalize(), "help": help})
    return field


def _add_outputs(outputs: etree._Element, node: Node[Any]) -> None:
    for port in node.outputs:
        is_first = next(one for one in node.outputs if one.format == port.format) is port
        name = port.format if is_first else port.name.removeprefix("out_")
        label = "${tool.name} on ${on_string}: " + name
        data = _add(outputs, "data", name=port.name, format=_datatypes([port.format])[0], label=label)
        if not port.required:
            _add(data, "filter").text = f"'{port.name}' in ({EXTRA_OUTPUTS} or [])"


def _add_test(tests: etree._Element, node: Node[Any]) -> None:
    example = EXAMPLES[node.name]
    test = _add(tests, "test", expect_num_outputs=str(len(node.outputs)))
    for port, name in example.inputs.items():
        _add(test, "param", name=port, value=name, ftype=_datatypes([name.rpartition(".")[2]])[0])
    for option in options_of(node):
        if option.key in example.settings:
            section = _add(test, "section", name=section_of(option))
            value = "\n".join(spell(example.settings[option.key]))
            _add(section, "param", name=option.declaration.name, value=value)
    if extras := [output.name for output in node.outputs if not output.required]:
        _add(test, "param", name=EXTRA_OUTPUTS, value=",".join(extras))
    for output in node.outputs:
        expected = _add(test, "output", name=output.name, ftype=_datatypes([output.format])[0])
        _add(_add(expected, "assert_contents"), "has_text_matching", expression=example.patterns[output.name])


def _help(node: Node[Any]) -> Iterator[str]:
    """The lines of the tool's help, in reStructuredText."""

    def plain(text: str) -> str:
        return "".join(f"\\{letter}" if letter in "\\*`|_" else letter for letter in " ".join(text.split()))

    yield "**What it does**"
    for paragraph in node.manual.strip().split("\n\n"):
        yield f"\n{plain(paragraph)}"
    yield "\n**Outputs**\n"
    for port in node.outputs:
        yield f"- {plain(port.help.rstrip('.'))} ({port.format}{'' if port.required else ', optional'})"
