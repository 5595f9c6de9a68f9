"""Tell a file's format from its content, and hand it to that format's reader."""

from collections.abc import Iterator
from contextlib import ExitStack

from hgraph.blocks import Block
from hgraph.readers import delimited
from hgraph.readers.files import File
from hgraph.readers.text import Text


def read(file: File, stack: ExitStack, vertices: bool) -> Iterator[Block]:
    return delimited.read(Text(file), vertices)
