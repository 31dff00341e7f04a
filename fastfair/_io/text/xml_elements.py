"""XML as a stream of small elements. No entity is expanded, and nothing is fetched."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Any
from xml.parsers import expat

from fastfair._io import limits
from fastfair._io.display import shown
from fastfair._io.text.records import Document
from fastfair.errors import InputError

_BLOCK = 2**13


class Element:
    """One element, at the offset ``start``. Its tag and its parent's have no namespace prefix."""

    __slots__ = ("attributes", "children", "line", "parent", "start", "tag", "text")

    def __init__(
        self, tag: str, attributes: dict[str, str], line: int, parent: str, start: int
    ) -> None:
        self.tag, self.attributes, self.line, self.parent = tag, attributes, line, parent
        self.children: list[Element] = []
        self.start, self.text = start, ""

    def texts(self, *path: str) -> list[str]:
        """The text of every element that a path of tags leads to."""
        found = [self]
        for tag in path:
            found = [child for parent in found for child in parent.children if child.tag == tag]
        return [element.text.strip() for element in found]

    def descendants(self) -> Iterator[Element]:
        for child in self.children:
            yield child
            yield from child.descendants()

    def attribute(self, name: str, document: Document) -> str:
        if name not in self.attributes:
            raise InputError(f"{document.line(self.line)}: <{self.tag}> has no {name!r} attribute")
        return self.attributes[name]


def elements(document: Document, wanted: Collection[str]) -> Iterator[Element]:
    """The elements with the wanted tags, each as it closes and apart from its parent."""
    text = document.text.lstrip()
    skipped = document.line_of(len(document.text) - len(text)) - 1
    parser = expat.ParserCreate()
    parser.buffer_text = True
    stack = [Element("", {}, 0, "", 0)]
    ready: list[Element] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        if ":" in tag:
            tag = tag.rpartition(":")[2]
        stack.append(
            Element(
                tag,
                attributes,
                parser.CurrentLineNumber + skipped,
                stack[-1].tag,
                parser.CurrentByteIndex,
            )
        )
        if len(stack) > limits.MAX_DEPTH + 1:
            raise limits.too_deep(document.line(stack[-1].line))

    def end(_: str) -> None:
        element = stack.pop()
        (ready if element.tag in wanted else stack[-1].children).append(element)

    def characters(data: str) -> None:
        # Only the start of a text is ever needed, and joining without end would be quadratic.
        if len(stack[-1].text) < 4096 and not data.isspace():
            stack[-1].text += data

    def refuse_entity(name: str, *_: Any) -> None:
        place = document.line(parser.CurrentLineNumber + skipped)
        raise InputError(f"{place}: XML entities such as {shown(name)} are not expanded")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = characters
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        offset = 0
        while offset < len(text):
            # Small blocks keep few elements alive, and ending at a tag spares expat a rescan.
            stop = text.find("<", offset + _BLOCK)
            stop = len(text) if stop < 0 else stop
            parser.Parse(text[offset:stop], stop == len(text))
            offset = stop
            yield from ready
            ready.clear()
    except expat.ExpatError as error:
        place = document.line(error.lineno + skipped)
        raise InputError(f"{place}: broken XML: {expat.ErrorString(error.code)}") from None
