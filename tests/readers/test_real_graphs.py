"""Every real edge file gives its known answers, with no options."""

import igraph
import numpy as np
import pyarrow as pa
import pytest

from hgraph.errors import InputError
from hgraph.model.blocks import EdgeBlock
from hgraph.readers import Options, read
from tests.data import INDEX, shared_file
from tests.readers.support import load


@pytest.mark.parametrize("row", [row for row in INDEX if row["edges"]], ids=lambda row: row["file"])
def test_known_answers(row):
    blocks = list(read(shared_file(row["file"]), Options(attributes=False, directed=True)))
    edges = [block for block in blocks if isinstance(block, EdgeBlock)]
    columns = [block[end] for end in (0, 1) for block in edges]
    columns += [block.ids for block in blocks if not isinstance(block, EdgeBlock)]
    coded = pa.concat_arrays(columns).dictionary_encode()
    count = sum(len(block.sources) for block in edges)
    ends = coded.indices.to_numpy()[: 2 * count].astype(np.int64).reshape(2, count)
    is_loop = ends[0] == ends[1]
    low, high = np.sort(ends[:, ~is_loop], axis=0)
    keys = np.sort(low << 32 | high)
    keys = keys[np.diff(keys, prepend=-1) != 0]
    graph = igraph.Graph(len(coded.dictionary))
    graph.add_edges(np.column_stack([keys >> 32, keys & 0xFFFFFFFF]))

    assert f"{count} edge records" in row["notes"]
    assert graph.vcount() == int(row["vertices"])
    assert graph.ecount() == int(row["edges"])
    assert is_loop.sum() == int(row["self_loop_records"])
    assert max(graph.coreness()) == int(row["max_core"])
    if int(row["triangles"]) < 500_000:  # igraph lists them in memory
        assert len(graph.list_triangles()) == int(row["triangles"])


def test_openflights_says_which_columns_it_took():
    graph = load(shared_file("rich/openflights-routes.dat"))
    assert graph.edges[0] == ("AER", "KZN")
    assert "source in column 3, target in column 5" in graph.notes
    assert all(value != "\\N" for record in graph.attributes for value in record.values())


def test_attributes_keep_their_types():
    ratings = load(shared_file("rich/soc-sign-bitcoinotc.csv.gz"), columns="source,target,r,time")
    assert ratings.records[0] == (6, 2, {"r": 4, "time": 1289241911.72836})
    messages = load(shared_file("rich/diplomacy-messages.derived.csv.gz")).attributes
    assert len(messages) == 17289
    assert messages[0]["truthful"] is True
    assert messages[0]["text"].startswith("Germany!\n\nJust")


def test_vertex_tables():
    twitch = load(None, vertices=shared_file("rich/musae_twitch_ENGB_target.csv"), id="new_id")
    assert len(twitch.vertices) == 7126
    assert twitch.vertices[2299]["views"] == 9528
    departments = load(None, vertices=shared_file("rich/email-Eu-core-department-labels.txt.gz"))
    assert len(departments.vertices) == 1005
    assert departments.vertices[2] == {"column2": 21}
    with pytest.raises(InputError, match="`vertices`"):
        load(shared_file("rich/got-nodes.csv"))


@pytest.mark.parametrize("is_later", [False, True])
def test_a_vertex_table_that_joins_on_another_column(graph, is_later):
    edges, people = (shared_file(f"rich/musae_twitch_ENGB_{n}.csv") for n in ("edges", "target"))
    if is_later:
        graph.ingest(edges)
    with pytest.raises(InputError, match="id='new_id'"):
        graph.ingest(None if is_later else edges, vertices=people)
    graph.ingest(None if is_later else edges, vertices=people, id="new_id")
    assert graph.num_vertices == 7126
