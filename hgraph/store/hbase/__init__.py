"""The cluster store: tables in HBase, reached through its Thrift gateways."""
