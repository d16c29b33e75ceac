"""`python -m hoomd_maxent`."""

from .cli import main

if __name__ == "__main__":
    main()
