"""Lets a second Ray node join on loopback. Python imports this at start-up when it is on PYTHONPATH.

The switch that keeps Ray at 127.0.0.1 also makes `ray start` refuse to join a head. So it is lifted for that
one process, whose search for its outward address is replaced by the answer.

It also holds a comparison's workers for as long as a test needs them to be running.
"""

import os
import sys
import time
from pathlib import Path

if "tune.compare.worker" in sys.orig_argv and "HOLD_WORKERS" in os.environ:
    while Path(os.environ["HOLD_WORKERS"]).exists():
        time.sleep(0.1)

if "ray.scripts.scripts" in sys.orig_argv:
    from ray._private import ray_constants, services

    ray_constants.ENABLE_RAY_CLUSTER = True
    services.node_ip_address_from_perspective = lambda address=None: "127.0.0.1"
