"""`python -m flat_control` is the same as `flat-control`."""

import sys

from flat_control.cli.main import main

sys.exit(main())
