"""One table in several files: folders of parts, and a header in a file of its own."""

from datetime import UTC, datetime

import pyarrow as pa
import pytest
from pyarrow import dataset

from hgraph.errors import InputError
from tests.readers.support import advice, load, pairs


@pytest.fixture
def folder(tmp_path):
    def make(files):
        for name, content in files.items():
            (path := tmp_path / "table" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(content)
        return tmp_path / "table"

    return make


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_a_partitioned_data_set(tmp_path, format):
    table = pa.table(
        {"src": [1, 2, 3], "dst": [2, 3, 1], "day": ["2024-01-01", "2024-01-02", None]}
    )
    dataset.write_dataset(
        table, tmp_path / "t", format=format, partitioning=["day"], partitioning_flavor="hive"
    )
    graph = load(tmp_path / "t", time_format={"day": "iso"})
    days = [{"day": datetime(2024, 1, day, tzinfo=UTC)} for day in (1, 2)]
    assert graph.records == [(1, 2, days[0]), (2, 3, days[1]), (3, 1, {})]
    assert graph.notes.count("source in column 1") == 1


@pytest.mark.parametrize(
    "files",
    [
        {
            "part-0.csv": "t1,a,b\nt2,b,c\n",
            "part-1.csv": "",
            "part-2.csv": "t3,c,a\n",
            "_SUCCESS": "",
        },
        {"000000_0": "a\x01b\nb\x01c\n", "000001_0": "c\x01a\n", ".000000_0.crc": "x"},
        {"data_0.csv": "who,whom,w\na,b,1\nb,c,2\n", "data_1.csv": "who,whom,w\nc,a,x\n"},
        {"part-0.csv": "a,1,b\nb,2,c\nc,3,a\n", "z-header.csv": ":START_ID,w:int,:END_ID\n"},
    ],
)
def test_parts_are_read_alike(folder, files):
    assert load(folder(files)).edges == pairs("a b;b c;c a")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"edges.csv": "1,2", "nodes.csv": "1,Ann"}, "name the files"),
        ({"edges/part-0": "1,2", "nodes/part-0": "1,Ann"}, "name the files"),
        ({"src=1/part-0.csv": "dst,w\n2,7\n3,8\n"}, "partitioned by another"),
        ({"_SUCCESS": ""}, "holds nothing"),
        ({"part-0": "1,2", "_delta_log/0.json": ""}, "Delta"),
        ({"part-0": "1,2", "_temporary/0": ""}, "did not end"),
    ],
)
def test_other_folders_are_refused(folder, files, message):
    with pytest.raises(InputError, match=message):
        load(folder(files))


@pytest.mark.parametrize("header", [":START_ID,zip:string,:END_ID", "from,zip:string,to"])
def test_a_header_file_serves_the_files_after_it(saved, header):
    paths = [saved(header, "names.csv"), saved("1,50,2\n", "a.csv"), saved("2,60,3\n", "b.csv")]
    assert load(paths).records == [(1, 2, {"zip": "50"}), (2, 3, {"zip": "60"})]


def test_a_file_that_lacks_the_header_of_the_one_before(saved):
    paths = [saved("from,to,amount\n1,2,0.5\n", "xaa"), saved("2,3,1.5\n", "xab")]
    (options,) = advice(paths, "lacks the header")
    assert load(paths, **options).attributes == [{"amount": 0.5}, {"amount": 1.5}]


def test_a_file_of_another_width_keeps_its_own_columns(saved):
    paths = [saved("w,source,target\n5,a,b\n", "one.csv"), saved("x,y\ny,z\n", "two.csv")]
    assert load(paths).edges == pairs("a b;x y;y z")
