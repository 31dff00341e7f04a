"""XML as a tree of elements. No entity is expanded, and nothing is fetched."""

from __future__ import annotations

import operator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element as Element
from xml.parsers import expat

from fastfair._io import limits
from fastfair._io.reading import Document
from fastfair.errors import InputError


class Tree:
    """``root`` and its descendants have tags without a namespace."""

    def __init__(self, document: Document) -> None:
        if (entity := document.text.find("<!ENTITY")) >= 0:
            raise InputError(f"{document.at(entity)}: XML entities are not expanded")
        self._document = document = document.part(len(document.text) - len(document.text.lstrip()))
        try:
            self.root = ElementTree.fromstring(document.text)
        except ElementTree.ParseError as error:
            place = document.line(error.position[0])
            raise InputError(f"{place}: broken XML: {expat.ErrorString(error.code)}") from None
        level = [self.root]
        for _ in range(limits.MAX_DEPTH):
            level = [child for parent in level if len(parent) for child in parent]
        if level:
            raise limits.too_deep(self.place(level[0]))
        for tag in {element.tag for element in self.root.iter()}:
            bare = tag.rpartition("}")[2]
            for element in self.root.iter(tag) if bare != tag else ():
                element.tag = bare

    def place(self, element: Element) -> str:
        """The tree keeps no lines, so they are counted for an error."""
        parser, lines = expat.ParserCreate(), []
        parser.StartElementHandler = lambda *_: lines.append(parser.CurrentLineNumber)
        parser.Parse(self._document.text, True)
        return self._document.line(lines[operator.indexOf(self.root.iter(), element)])
