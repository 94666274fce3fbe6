"""What a search may use: how many trials it runs, what each gets, and how many fit at a time."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from kickdist.errors import KickdistError


@dataclass(frozen=True)
class Budget:
    """How much to run. A resume may raise it."""

    trials: int
    seeds: int = 0
    """New seeds that the finalists and the baseline are rerun on."""
    finalists: int = 0

    def __str__(self) -> str:
        reruns = f", then the best {self.finalists} and the first again on {self.seeds} new seeds"
        return f"Up to {self.trials} trials{reruns * bool(self.seeds)}."


@dataclass(frozen=True)
class Share:
    cpus: int
    gpus: float
    ranks: int

    def fits(self, node: Mapping[str, float]) -> int:
        """Trials that one node can run at once. A trial never spans nodes."""
        by_cpus, gpus = int(node.get("CPU", 0)) // self.cpus, int(node.get("GPU", 0))
        if not self.gpus:
            return by_cpus
        return min(by_cpus, gpus * int(1 / self.gpus + 1e-9) if self.gpus < 1 else gpus // int(self.gpus))

    def slots(self, nodes: Iterable[Mapping[str, float]]) -> int:
        nodes = list(nodes)
        if slots := sum(map(self.fits, nodes)):
            return slots
        cpus, gpus = (max(node.get(kind, 0) for node in nodes) for kind in ("CPU", "GPU"))
        raise KickdistError(
            f"A trial asks for {self}, but the largest node has {cpus:g} CPU(s) and {gpus:g} GPU(s). "
            "Lower --cpus, --gpus or --ranks."
        )

    def __str__(self) -> str:
        return f"{self.cpus} CPU(s) and {self.gpus:g} GPU(s)" + f" in {self.ranks} ranks" * (self.ranks > 1)


@dataclass(frozen=True)
class Request:
    """The user's wishes. What is None follows from the machine."""

    cpus: int | None = None
    gpus: float | None = None
    ranks: int | None = None
    parallel: int | None = None

    def __post_init__(self) -> None:
        if self.gpus and self.gpus > 1 and self.gpus % 1:
            raise KickdistError("--gpus must be a fraction of one GPU, or a whole number.")
        if self.gpus and self.ranks and self.ranks != max(self.gpus, 1):
            raise KickdistError("A trial has one rank for each GPU. Leave out --ranks.")

    def share(self, gpus_present: bool) -> Share:
        gpus = (self.ranks or 1) * gpus_present if self.gpus is None else self.gpus
        ranks = self.ranks or max(int(gpus), 1)
        return Share(self.cpus or ranks, gpus, ranks)
