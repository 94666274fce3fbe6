"""`kickdist scripts`."""

import logging
import shlex
import shutil
from pathlib import Path
from typing import Annotated

import typer

from kickdist.cluster import FILES
from kickdist.files import refuse_to_overwrite, replacing

log = logging.getLogger(__name__)


def scripts(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to put slurm/ and configs/.")] = Path(),
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace existing files.")] = False,
) -> None:
    """Write the Slurm scripts and Accelerate configs."""
    sources = sorted([*FILES.glob("slurm/*.sh"), *FILES.glob("configs/**/*.yaml")])
    copies = {out / source.relative_to(FILES): source for source in sources}
    if not overwrite:
        refuse_to_overwrite(copies)
    for copy, source in copies.items():
        with replacing(copy) as partial:
            shutil.copy(source, partial)
        print(copy)
    log.info("Train on a GPU with: sbatch --gpus-per-node 1 %s", shlex.quote(str(out / "slurm/train.sh")))
