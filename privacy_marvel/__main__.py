"""`python -m privacy_marvel` is the `privacy-marvel` command."""

import sys

from privacy_marvel.cli import main

sys.exit(main())
