from kickdist.cli.console import require_extra  # noqa: F401
from kickdist.cluster.head import START_ATTEMPTS, head, ray_environment, scratch_folder  # noqa: F401
