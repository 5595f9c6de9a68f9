"""The image's health check. Run with a port, it succeeds if both gateways answer."""

import sys

from hgraph.store.hbase.local.health import thrift2_answers, thrift_answers
from hgraph.store.hbase.local.settings import LOOPBACK

if __name__ == "__main__":
    port = int(sys.argv[1])
    sys.exit(not (thrift_answers(LOOPBACK, port, []) and thrift2_answers(LOOPBACK, port + 1)))
