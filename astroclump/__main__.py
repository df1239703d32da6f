"""``python -m astroclump``."""

from astroclump.cli import main

if __name__ == "__main__":
    main()
