"""`python -m gridagora` is the command `gridagora`."""

from simulation.cli import main

if __name__ == "__main__":
    main()
