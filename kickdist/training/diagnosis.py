"""What `kickdist doctor` found, as JSON and as text."""

from collections.abc import Iterator

from pydantic import BaseModel, computed_field

WORTHWHILE = 1.1
"""Mixed precision is suggested if it is this many times as fast as float32."""


class Trial(BaseModel):
    """Training in one precision. A figure is None if the trial did not get that far."""

    precision: str
    skipped: str | None = None
    """Why it was not tried."""
    loss_gap: float | None = None
    """The most that a loss differs from the CPU's in float32: as a share of it, or of 1 if that is more."""
    steps_per_second: float | None = None
    peak_gpu_bytes: int | None = None

    def __str__(self) -> str:
        if self.steps_per_second is None:
            return f"not tried: {self.skipped}" if self.skipped else "failed"
        memory = f", {_gigabytes(self.peak_gpu_bytes)} of GPU memory" if self.peak_gpu_bytes else ""
        gap = "" if self.loss_gap is None else f", losses within {self.loss_gap:.2%} of the CPU's in float32"
        return f"{self.steps_per_second:.3g} steps a second{memory}{gap}"


class Cache(BaseModel):
    folder: str
    problem: str | None = None
    locks: str | None = None
    """`system`, or `lease` on a disk that has none."""
    free_bytes: int | None = None
    shared: bool | None = None
    """Whether this rank sees the main rank's cache, if that is known."""

    def __str__(self) -> str:
        if self.free_bytes is None:
            return f"{self.folder}, unusable"
        apart = ", not shared with rank 0" if self.shared is False else ""
        return f"{self.folder}, {_gigabytes(self.free_bytes)} free, {self.locks} locks{apart}"


class Rank(BaseModel):
    host: str
    device: str
    threads: int
    gpu: str | None = None
    gpu_bytes: int = 0
    cache: Cache | None = None
    trials: list[Trial] = []
    sound_gap_db: float | None = None
    """The mean difference in spectrum and envelope between the device's sounds and the CPU's."""
    peak_host_bytes: int | None = None
    problems: list[str] = []

    def rows(self) -> Iterator[tuple[str, object]]:
        gpu = f", {self.gpu} with {_gigabytes(self.gpu_bytes)}" if self.gpu else ""
        yield "Device", f"{self.device}{gpu}, {self.threads} thread(s)"
        yield "Cache", self.cache
        for trial in self.trials:
            yield {"no": "float32"}.get(trial.precision, trial.precision), trial
        if self.sound_gap_db is not None:
            yield "Model", f"saved, evaluated and rendered, within {self.sound_gap_db:.2f} dB of the CPU"
        if self.peak_host_bytes:
            yield "Memory", f"{_gigabytes(self.peak_host_bytes)} at most, on the host"


class AllReduce(BaseModel):
    """Of the largest network's gradients."""

    bytes: int
    seconds: float


class Diagnosis(BaseModel):
    format_version: int = 1
    preset: str
    size: str
    versions: dict[str, str]
    ranks: list[Rank] = []
    all_reduce: AllReduce | None = None
    problems: list[str] = []
    """Those that are no single rank's."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def healthy(self) -> bool:
        return not (self.problems or any(rank.problems for rank in self.ranks))

    @computed_field  # type: ignore[prop-decorator]
    @property
    def suggested_precision(self) -> str | None:
        """The fastest on the main rank, if nothing failed and it is well ahead of float32."""
        if not (self.healthy and self.ranks):
            return None
        speeds = {trial.precision: trial.steps_per_second or 0 for trial in self.ranks[0].trials}
        fastest = max(speeds, key=lambda precision: speeds[precision])
        return fastest if speeds[fastest] >= WORTHWHILE * speeds["no"] else None

    def __str__(self) -> str:
        lines = [", ".join(f"{name} {version}" for name, version in self.versions.items())]
        for index, rank in enumerate(self.ranks):
            lines += ["", f"{self.preset} ({self.size}) on {rank.host}, rank {index}"]
            lines += [f"  {label:<9}{value}" for label, value in rank.rows()]
            lines += [f"  Problem  {problem}" for problem in rank.problems]
        lines.append("")
        if sent := self.all_reduce:
            lines.append(f"An all-reduce of {sent.bytes / 1e6:.3g} MB takes {1000 * sent.seconds:,.1f} ms.")
        lines += [f"Problem: {problem}" for problem in self.problems]
        if precision := self.suggested_precision:
            lines.append(f"{precision} is faster here. Train with: --set train.precision={precision}")
        return "\n".join([*lines, "All is well." if self.healthy else "Mend the problems before a long run."])


def _gigabytes(size: int) -> str:
    return f"{size / 1e9:,.1f} GB"
