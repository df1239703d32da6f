"""Download the public files of the tests into a folder, and verify their checksums.

Usage: python tests/fetch_data.py FOLDER
"""

import hashlib
import sys
from pathlib import Path
from urllib.request import urlopen

MANIFEST = Path(__file__).with_name("test_data.txt")


def entries(manifest=MANIFEST):
    lines = manifest.read_text(encoding="utf-8").splitlines()
    return [line.split() for line in lines if not line.startswith("#")]


def checksum(content):
    return hashlib.sha256(content).hexdigest()


def fetch_all(folder, manifest=MANIFEST):
    for name, expected, address in entries(manifest):
        path = folder / name
        if path.exists() and checksum(path.read_bytes()) == expected:
            continue
        with urlopen(address, timeout=60) as response:
            content = response.read()
        if checksum(content) != expected:
            sys.exit(f"{address} does not have the checksum of {name}.")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)


if __name__ == "__main__":
    fetch_all(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
