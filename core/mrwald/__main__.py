"""`python -m mrwald`."""

from mrwald.cli import main

main()
