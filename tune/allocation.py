from kickdist.cluster.allocation import Allocation  # noqa: F401
