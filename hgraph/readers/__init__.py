"""Read graphs from files and from other libraries, as blocks of vertices and edges."""

from hgraph.readers.options import FORMATS, Options
from hgraph.readers.reading import Destination, Reading, read

__all__ = ["FORMATS", "Destination", "Options", "Reading", "read"]
