"""The `gridagora` command, from a checkout."""

from simulation.cli import main

if __name__ == "__main__":
    main()
