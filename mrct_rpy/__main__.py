"""`python -m mrct_rpy` is the `mrct` command."""

from mrct_rpy.cli import main

main(prog_name="mrct")
