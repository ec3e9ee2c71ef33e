from hpcmlmc.cli import main

raise SystemExit(main())
