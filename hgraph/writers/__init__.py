"""Write graphs and result tables to files, and hand graphs to other libraries."""

from hgraph.writers.convert import to_arrow, to_networkx, to_scipy
from hgraph.writers.tables import print_table, write_table

__all__ = ["print_table", "to_arrow", "to_networkx", "to_scipy", "write_table"]
