import sys

from marvel_relayer.cli import main

sys.exit(main())
