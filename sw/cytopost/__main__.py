"""``python -m cytopost``."""

import sys

from cytopost.cli.main import main

sys.exit(main())
