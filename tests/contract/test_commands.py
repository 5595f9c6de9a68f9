"""Each command prints through a service just what it prints for a folder."""

import re
import shlex
from pathlib import Path

from hgraph.cli import app
from tests.cli.conftest import cli  # noqa: F401
from tests.service.running import OnAThread

PAY = "source,target,sent,paid\na,b,2024-03-01,5\nb,c,2024-03-02,7\nc,a,2024-03-03,x\n"
COMMANDS = """
ingest @ pay.csv --id-type text
ingest @ friends.txt --json
ingest @ none.csv
view create @ cores
view create @ week -k 1,2 --window 7d --time sent --invalid skip --json
view create @ money --weight paid --invalid skip
view create @ lazy --batch-size 9
view list @
apply @ updates.txt --batch 2
apply @ bad.txt
level @ cores a --json
level @ cores nobody
members @ cores -k 3 --at 4 --json
history @ week a --json
explain @ money b
export @ lazy --attributes
export @ cores --edges -k 3 --json
export @ cores --shell
export @ cores -k 3 -o - --format graphml
export @ -o -
community @ cores a
khop @ f 2 --limit 2
changes @ week --times
triangles @ --by edge
truss @ -k 4 --community a
report @ --json
view refresh @ lazy
view rebuild @ cores
view advance @ week 2024-03-09
view drop @ money
replay @ later.csv --time 3 --window 1d
retain @ 30d --time sent
repair @
compact @ --forget
verify @
copy @ backup.hg
export backup.hg cores
drop backup.hg
info @
list @
""".strip().splitlines()


def test_the_output_is_the_same(cli, tmp_path):  # noqa: F811
    Path("pay.csv").write_text(PAY)
    Path("later.csv").write_text(PAY.replace("-03-0", "-03-1"))
    Path("updates.txt").write_text('+ f a {"sent": "2024-03-04"}\n- c d\n+ f b\n')
    Path("bad.txt").write_text("+ a z\n+ a " + "z" * 300)

    def transcript(store):
        for line in COMMANDS:
            status, *texts = cli.run(
                *(store if word == "@" else word for word in shlex.split(line))
            )
            assert bool(status) == bool(re.search("none|bad|nobody", line)), (line, texts)
            yield line, [text.replace(store, "@") for text in texts]

    for folder in ("local", "served"):
        Path(folder).mkdir()
    expected = list(transcript(str(tmp_path / "local" / "s.hg")))
    with OnAThread(tmp_path / "served" / "s.hg") as service:
        assert list(transcript(service.url)) == expected
        for words in (["drop"], ["serve", "--port", "0"], ["copy", "local/s.hg"]):
            assert "stop the service" in cli.error(*words, service.url)


def test_no_command_is_left_out():
    tried = {" ".join(line.partition(" @")[0].split()[:2]) for line in COMMANDS}
    named = {each.__name__.rstrip("_") for each in app._COMMANDS}
    named |= {f"view {each.__name__.rstrip('_')}" for each in app._VIEW_COMMANDS}
    assert named - tried == {"cores", "demo", "drop", "serve", "token"}
