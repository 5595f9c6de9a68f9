from hgraph.cli import main

raise SystemExit(main())
