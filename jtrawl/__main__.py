"""`python -m jtrawl`."""

from jtrawl.cli.main import start

start()
