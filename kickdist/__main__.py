import sys
from pathlib import Path

from kickdist.cli import main
from kickdist.cluster import in_root

if __name__ == "__main__":
    if sys.path[0] == str(Path.cwd()) and not in_root():
        del sys.path[0]  # `python -m` put it there
    main()
