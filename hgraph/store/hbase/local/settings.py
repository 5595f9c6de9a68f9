"""The configuration files and Java options of a local HBase."""

import os
from pathlib import Path
from xml.etree import ElementTree

LOOPBACK = "127.0.0.1"

_OPENED = (
    "java.io",
    "java.lang",
    "java.lang.reflect",
    "java.nio",
    "java.util",
    "java.util.concurrent",
    "jdk.internal.ref",
    "sun.nio.ch",
)
_EXPORTED = (
    "java.base/jdk.internal.misc",
    "java.base/sun.net.dns",
    "java.base/sun.net.util",
    "java.security.jgss/sun.security.krb5",
)
JAVA_OPTIONS = (
    "--add-modules=jdk.unsupported",
    *(f"--add-opens=java.base/{package}=ALL-UNNAMED" for package in _OPENED),
    *(f"--add-exports={package}=ALL-UNNAMED" for package in _EXPORTED),
    "-Dorg.apache.hbase.thirdparty.io.netty.tryReflectionSetAccessible=true",
    "-Dorg.apache.hbase.thirdparty.io.netty.leakDetection.level=disabled",
    "-Djava.net.preferIPv4Stack=true",
    "-XX:+ExitOnOutOfMemoryError",
)

_LOGGING = """\
appender.console.type = Console
appender.console.name = console
appender.console.layout.type = PatternLayout
appender.console.layout.pattern = %d{ISO8601} %p %c{1}: %m%n
rootLogger.level = warn
rootLogger.appenderRef.console.ref = console
"""
# Nothing reads them, and HBase would register them all anew whenever a region opens or closes.
_METRICS = """\
*.source.start_mbeans = false
*.period = 3600
"""


def write_settings(folder: Path, data: Path, zookeeper_port: int, region_servers: int) -> None:
    root = ElementTree.Element("configuration")
    for name, value in _site(data, zookeeper_port, region_servers).items():
        entry = ElementTree.SubElement(root, "property")
        ElementTree.SubElement(entry, "name").text = name
        ElementTree.SubElement(entry, "value").text = str(value)
    ElementTree.indent(root)
    folder.mkdir(exist_ok=True)
    ElementTree.ElementTree(root).write(folder / "hbase-site.xml", encoding="utf-8")
    (folder / "log4j2.properties").write_text(_LOGGING)
    (folder / "hadoop-metrics2-hbase.properties").write_text(_METRICS)


def _site(data: Path, zookeeper_port: int, region_servers: int) -> dict[str, object]:
    cores = os.cpu_count() or 1
    return {
        "hbase.cluster.distributed": "false",
        "hbase.tmp.dir": data,
        # The local file system cannot promise what HDFS does.
        "hbase.unsafe.stream.capability.enforce": "false",
        "hbase.wal.provider": "filesystem",
        # Nothing here authenticates, so nothing listens beyond this machine.
        "hbase.zookeeper.quorum": LOOPBACK,
        "hbase.zookeeper.property.clientPortAddress": LOOPBACK,
        "hbase.zookeeper.property.clientPort": zookeeper_port,
        "hbase.master.ipc.address": LOOPBACK,
        "hbase.regionserver.ipc.address": LOOPBACK,
        "hbase.regionserver.thrift.ipaddress": LOOPBACK,
        "hbase.master.hostname": "localhost",
        "hbase.unsafe.regionserver.hostname": "localhost",
        "hbase.master.port": 0,
        "hbase.regionserver.port": 0,
        "hbase.master.info.port": -1,
        "hbase.regionserver.info.port": -1,
        "hbase.thrift.info.port": -1,
        "zookeeper.session.timeout.localHBaseCluster": 30_000,
        # No replica or peer reads old files here, and they may hold what was to be forgotten.
        "hbase.master.hfilecleaner.ttl": 10_000,
        "hbase.master.logcleaner.ttl": 10_000,
        "hbase.master.cleaner.interval": 10_000,
        "hbase.regionservers": region_servers,
        "hbase.master.wait.on.regionservers.mintostart": region_servers,
        "hbase.master.wait.on.regionservers.maxtostart": region_servers,
        "hbase.regionserver.msginterval": 1000,  # also their pause while the master starts
        # The master would wait 150 ms for more work at each step of making or dropping a table.
        "hbase.assignment.dispatch.wait.msec": 5,
        "hbase.procedure.remote.dispatcher.delay.msec": 5,
        # By default each server has threads for a large machine of its own.
        "hbase.netty.worker.count": max(1, cores // 2),
        "hbase.regionserver.handler.count": min(30, max(8, 4 * cores)),
        "hbase.hconnection.threads.max": 8 * cores,
        # The region servers share one heap.
        "hbase.regionserver.global.memstore.size": round(0.4 / region_servers, 3),
        "hfile.block.cache.size": round(0.3 / region_servers, 3),
        # A gateway otherwise makes a new connection wait once 16 are open.
        "hbase.thrift.minWorkerThreads": 256,
    }
