"""The image's health check: `python -m hgraph.launcher PORT` succeeds if both gateways answer."""

import sys

from hgraph.launcher.health import thrift2_answers, thrift_answers
from hgraph.launcher.settings import LOOPBACK

if __name__ == "__main__":
    port = int(sys.argv[1])
    sys.exit(not (thrift_answers(LOOPBACK, port, []) and thrift2_answers(LOOPBACK, port + 1)))
