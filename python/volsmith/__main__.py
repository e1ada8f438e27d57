"""`python -m volsmith`."""

from .cli import main

raise SystemExit(main())
