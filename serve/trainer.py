"""`python -m serve.trainer train ...`: kickdist's command line, in a process that ends with its parent.

The parent holds the other end of standard input, which the system closes however the parent ends.
"""

import os
import threading

from kickdist.cli import main


def end_with_parent() -> None:
    def follow() -> None:
        os.read(lifeline, 1)  # nothing is ever sent
        os._exit(1)

    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # on Windows, all that touches a pipe waits for its reader
    threading.Thread(target=follow, daemon=True).start()


if __name__ == "__main__":
    end_with_parent()
    main()
