# The tables of a graph named social, for a cluster that has no Thrift2 gateway. Elsewhere hgraph
# makes them itself. Use it before the first write: hbase shell create-tables.rb
# Make all five and leave them empty, or hgraph takes them for another program's.
#
# The prefix length of the first table is the id width: 8 for integers, and for text the id_width
# that the graph is opened with. To pre-split, add SPLITS with keys as in tables.md.
# Written by python -m schema.generate. It has not been run in an HBase shell.

create 'social',
  {NAME => 'd', VERSIONS => 1, BLOOMFILTER => 'ROW', BLOCKCACHE => true,
   COMPRESSION => 'GZ', DATA_BLOCK_ENCODING => 'FAST_DIFF',
   CONFIGURATION => {'hbase.hstore.time.to.purge.deletes' => '86400000'}},
  {METADATA => {'SPLIT_POLICY' => 'org.apache.hadoop.hbase.regionserver.KeyPrefixRegionSplitPolicy', 'KeyPrefixRegionSplitPolicy.prefix_length' => '8'}}

create 'social.adj',
  {NAME => 'd', VERSIONS => 1, BLOOMFILTER => 'ROW', BLOCKCACHE => true,
   COMPRESSION => 'GZ', DATA_BLOCK_ENCODING => 'FAST_DIFF',
   CONFIGURATION => {'hbase.hstore.time.to.purge.deletes' => '86400000'}},
  {METADATA => {'SPLIT_POLICY' => 'org.apache.hadoop.hbase.regionserver.KeyPrefixRegionSplitPolicy', 'KeyPrefixRegionSplitPolicy.prefix_length' => '4'}}

create 'social.aux',
  {NAME => 'd', VERSIONS => 1, BLOOMFILTER => 'ROW', BLOCKCACHE => true,
   COMPRESSION => 'GZ', DATA_BLOCK_ENCODING => 'FAST_DIFF',
   CONFIGURATION => {'hbase.hstore.time.to.purge.deletes' => '86400000'}}

create 'social.log',
  {NAME => 'd', VERSIONS => 1, BLOOMFILTER => 'ROW', BLOCKCACHE => true,
   COMPRESSION => 'GZ', DATA_BLOCK_ENCODING => 'FAST_DIFF',
   CONFIGURATION => {'hbase.hstore.time.to.purge.deletes' => '86400000'}}

create 'social.registers',
  {NAME => 'd', VERSIONS => 1, BLOOMFILTER => 'ROW', BLOCKCACHE => true}

exit
