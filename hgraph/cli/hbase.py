"""`hgraph hbase`: a real HBase on this machine."""

import signal
import time
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer(help="Run a real HBase on this machine.", no_args_is_help=True)


@app.command()
def up(
    folder: Annotated[Path, typer.Argument(help="Where HBase keeps its data and logs.")],
    port: Annotated[int, typer.Option(help="Thrift1's port. Thrift2 takes the next.")] = 9090,
    region_servers: Annotated[int, typer.Option(help="How many region servers to run.")] = 1,
    bind: Annotated[
        str, typer.Option(help="Where the gateways listen. They ask for no password.")
    ] = "127.0.0.1",
) -> None:
    """Run HBase and its two Thrift gateways until Ctrl-C. Needs Java 17 and Maven.

    Example: hgraph hbase up hbase-data --region-servers 2
    """
    from hgraph.store.hbase.local import LocalHBase, jars

    hbase = LocalHBase(folder, port, region_servers, bind)
    jars.check_tools()
    # Set even for SIGINT, which a shell's background job would otherwise ignore.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    try:
        if not jars.jar_folder().is_dir():
            typer.echo(f"Fetching HBase with Maven, once, into {jars.jar_folder()}", err=True)
        typer.echo(f"Starting HBase in {hbase.folder}", err=True)
        hbase.start()
        typer.echo(f"HBase is ready: {hbase.location('NAME')} (Thrift2 on port {port + 1})")
        while True:
            hbase.check()
            time.sleep(0.5)
    except KeyboardInterrupt:
        typer.echo("Stopping HBase", err=True)
    finally:
        hbase.stop()
