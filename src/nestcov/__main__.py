"""`python -m nestcov` is the command line."""

from nestcov.cli import main

main()
