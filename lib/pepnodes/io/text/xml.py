"""Streaming XML in without ever expanding an entity, and writing text into XML."""

import codecs
import re
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from typing import Any

from lxml import etree

from pepnodes.errors import InputCorruptError
from pepnodes.io.text.sources import FilePath, encoding_of, head_of, identify, opened, pieces_of
from pepnodes.parameters import Value
from pepnodes.progress import Progress, silent

Element = Any  # lxml's stubs type every attribute as text or bytes; it is always text

LARGEST_INT = 2**31 - 1  # OpenMS reads whole numbers in 32 bits; larger ones are written as text

_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w-]+)""")
_CODE_PAGES = ("cp", "iso8859", "mac", "koi8", "tis", "shift_jis", "euc", "gb", "big5")
_WESTERN = ("iso8859-1", "cp1252")
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
_ESCAPE_TABLE = str.maketrans(_ESCAPES)


def elements(
    path: FilePath,
    *names: str,
    progress: Progress = silent,
    verbatim: bool = False,
    rewrite: Callable[[Iterator[bytes]], Iterator[bytes]] = iter,
) -> Iterator[Element]:
    """The elements with these names, in any namespace, each once it is complete.

    Pass each to `discard` when done with it, or the whole document stays in memory. Comments and the
    blanks between elements are kept only if `verbatim`. `rewrite` may change the UTF-8 before it is parsed.
    """
    identify(path)  # refuses a DOCTYPE, the only place where entities can be declared
    parser = etree.XMLPullParser(
        ("end",),
        tag=[f"{{*}}{name}" for name in names],
        encoding="utf-8",
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        huge_tree=True,  # a profile scan can pass the usual 10 MB for one text
        remove_blank_text=not verbatim,
        remove_comments=not verbatim,
        collect_ids=False,
    )
    with opened(path) as source, closing(pieces_of(source)) as pieces:
        chunks = rewrite(_utf8_chunks(pieces, _true_encoding(head_of(path))))
        try:
            chunk = next(chunks, b"").removeprefix(codecs.BOM_UTF8).lstrip()
            while chunk:
                parser.feed(chunk)
                yield from (element for _, element in parser.read_events())
                progress("Reading", source.position(), source.size)
                chunk = next(chunks, b"")
            parser.close()
            yield from (element for _, element in parser.read_events())
        except etree.XMLSyntaxError as error:
            fault = "malformed" if chunk else "truncated"
            detail = " ".join(str(error.msg).split())[:120]
            raise InputCorruptError(
                f"'{path}' is {fault} XML ({detail}). Copy or convert it again."
            ) from None


def _true_encoding(head: bytes) -> str:
    """The bytes count for more than the declaration, which editors and converters leave untrue."""
    encoding = encoding_of(head)
    return (declared_code_page(head) or "utf-8") if encoding == "utf-8-sig" else encoding


def declared_code_page(head: bytes) -> str:
    """The code page that a document declares; empty for none, or a Western one, which is often untrue."""
    if declared := _DECLARED_ENCODING.match(head):
        with suppress(LookupError):
            name = codecs.lookup(declared[1].decode()).name
            if name.startswith(_CODE_PAGES) and name not in _WESTERN:
                return name
    return ""


def _utf8_chunks(pieces: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    """The pieces as UTF-8. If they claim to be that already, stray bytes are taken as Windows-1252.

    OpenMS 2 declares Latin-1 and writes UTF-8; some converters declare UTF-8 and write the Windows code page.
    """
    is_utf8 = encoding == "utf-8"
    decoder = codecs.getincrementaldecoder(encoding)("surrogateescape" if is_utf8 else "replace")
    for chunk in pieces:
        if is_utf8 and chunk.isascii() and not decoder.getstate()[0]:
            yield chunk
        else:
            yield _STRAY_BYTES.sub(_as_windows_1252, decoder.decode(chunk)).encode(errors="replace")


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def local_name(element: Element) -> str:
    """An element's tag without its namespace."""
    return str(element.tag).rpartition("}")[2]


def discard(element: Element) -> None:
    """Free an element's content, and its earlier siblings."""
    element.clear()
    while element.getprevious() is not None:
        del element.getparent()[0]


def escaped(text: str) -> str:
    """Text for an attribute in double quotes, or for an element. What XML cannot hold becomes U+FFFD."""
    return _NOT_XML.sub("\ufffd", text).translate(_ESCAPE_TABLE)


def user_param(name: str, value: Value) -> str:
    """A meta value as featureXML and idXML have it."""
    if isinstance(value, bool):
        kind, text = "string", str(value).lower()
    elif isinstance(value, tuple):
        kind, text = "stringList", "[" + ",".join(item.replace(",", r"\|") for item in value) + "]"
    elif isinstance(value, int):
        kind, text = "int" if abs(value) <= LARGEST_INT else "string", str(value)
    else:
        kind, text = "float" if isinstance(value, float) else "string", str(value)
    return f'<UserParam type="{kind}" name="{escaped(name)}" value="{escaped(text)}"/>'
