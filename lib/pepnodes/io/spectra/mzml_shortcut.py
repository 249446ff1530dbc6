"""Keeping an mzML file's arrays away from the XML parser.

They are nearly all of its bytes and half of its elements, and their terms are the same in every spectrum. So
a list of arrays in the usual spelling is lifted out of the stream, and a numbered marker takes its place. Any
other spelling goes to the parser as it is.
"""

import re
from collections import deque
from collections.abc import Iterable, Iterator

from lxml import etree

from pepnodes.io.text.xml import Element

MARKER = "pepnodesLiftedArrays"

_OPENING = b"<binaryDataArrayList"
_CLOSING = b"</binaryDataArrayList>"
_LIST_TAG = re.compile(rb'<binaryDataArrayList(?: count="\d+")?>')
_ARRAY_TAG = re.compile(rb'\s*<binaryDataArray(?: \w+="[\w .:-]*")* ?>')
_ARRAY_END = re.compile(rb"</binary>\s*</binaryDataArray>(\s*</binaryDataArrayList>)?")
_BINARY = b"<binary>"
# Beyond these limits, chosen by judgement, arrays go to the parser. They change only the speed.
_LONGEST_TERMS_BYTES = 4096  # of the terms of one array
_LONGEST_LIST_BYTES = 1 << 24  # a longer one takes its time in decoding anyway
_MOST_KINDS = 256  # of arrays; a file with more has terms that change with every spectrum

LiftedArray = tuple[Element, bytes]  # an element with its terms, shared by all arrays like it, and its base64


class ArrayLifter:
    """Filters the bytes of one file, and hands out the arrays as the parser reaches their markers."""

    def __init__(self) -> None:
        self._lifted: deque[tuple[str, list[LiftedArray]]] = deque()
        self._count = 0
        self._kinds: dict[bytes, Element] = {}

    def arrays_at(self, marker: Element) -> list[LiftedArray]:
        """The arrays that a marker stands for. Those of earlier markers are freed."""
        number = marker.get("number")
        while self._lifted:
            if (entry := self._lifted.popleft())[0] == number:
                return entry[1]
        return []

    def filtered(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        """The same document with markers. It keeps its line numbers, unless the base64 has line breaks."""
        waiting, size = [b""], 0
        for chunk in chunks:
            open_list = size > 0 and _CLOSING not in waiting[-1][-len(_CLOSING) :] + chunk
            waiting.append(chunk)
            if open_list and (size := size + len(chunk)) < _LONGEST_LIST_BYTES:
                continue  # the arrays of a mobility frame fill many chunks, and are joined only once
            text, rest = self._filter(b"".join(waiting))
            waiting, size = [rest], len(rest)
            if text:
                yield text
        if size:
            yield b"".join(waiting)

    def _filter(self, data: bytes) -> tuple[bytes, bytes]:
        """What can go to the parser, and a last list that is not complete yet."""
        pieces, done = [], 0
        while (start := data.find(_OPENING, done)) >= 0:
            pieces.append(data[done:start])
            if lifted := self._lift(data, start):
                marker, done = lifted
                pieces.append(marker)
            elif len(data) - start < _LONGEST_LIST_BYTES and data.find(_CLOSING, start) < 0:
                return b"".join(pieces), data[start:]
            else:
                pieces.append(_OPENING)
                done = start + len(_OPENING)
        return b"".join([*pieces, data[done:]]), b""

    def _lift(self, data: bytes, start: int) -> tuple[bytes, int] | None:
        """The marker for the list that starts here, and where the list ends."""
        before, arrays, lines = _LIST_TAG.match(data, start), [], 0
        while before and (tag := _ARRAY_TAG.match(data, before.end())):
            terms_end = data.find(_BINARY, tag.end(), tag.end() + _LONGEST_TERMS_BYTES)
            first = terms_end + len(_BINARY)
            last = data.find(b"<", first)
            end = _ARRAY_END.match(data, last) if min(terms_end, last) >= 0 else None
            if end is None or data.find(b"&", first, last) >= 0:
                return None
            if (terms := self._parsed(data[tag.end() : terms_end])) is None:
                return None
            arrays.append((terms, data[first:last]))
            lines += data.count(b"\n", before.end(), first) + end[0].count(b"\n")
            if end[1]:
                self._count += 1
                self._lifted.append((str(self._count), arrays))
                return f'<{MARKER} number="{self._count}"/>'.encode() + b"\n" * lines, end.end()
            before = end
        return None

    def _parsed(self, terms: bytes) -> Element | None:
        if terms not in self._kinds and len(self._kinds) < _MOST_KINDS:
            try:
                self._kinds[terms] = etree.fromstring(b"<terms>" + terms + b"</terms>")
            except etree.XMLSyntaxError:
                return None
        return self._kinds.get(terms)
