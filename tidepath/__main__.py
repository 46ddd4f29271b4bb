"""`python -m tidepath`."""

from tidepath.cli import main

main()
