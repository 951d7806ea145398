"""python -m hypo"""

from hypo.cli.main import main

main()
