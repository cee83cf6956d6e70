"""Results in words and tables, from the documented frames alone. Loads without Matplotlib."""

from compare._text.documents import render
from compare._text.formats import Block, Code, Table
from compare._text.tables import blocks, showable

__all__ = ["Block", "Code", "Table", "blocks", "render", "showable"]
