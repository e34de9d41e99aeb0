"""`python -m jtrawl`."""

from jtrawl.cli.main import main

main()
