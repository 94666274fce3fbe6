"""The table as it stands, beside the thesis's: a page with sounds, and a CSV file."""

import io
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Any

from kickdist.audio.finding import find_audio
from kickdist.audio.reading import read
from kickdist.audio.shaping import fit_length, normalise
from kickdist.errors import KickdistError
from kickdist.files import locked, write_file
from kickdist.instrument.finishing import PEAK
from kickdist.reports.page import write_page
from kickdist.reports.tables import print_rows
from kickdist.training.report import Sample, scales
from tune.compare import thesis
from tune.compare.folder import ComparisonFolder
from tune.compare.measuring import SAMPLES
from tune.compare.plan import Plan

TEMPLATE = Path(__file__).with_name("table.html")


def write_table(folder: ComparisonFolder) -> None:
    """Entries end side by side, so the lock keeps an older table from replacing a newer one."""
    with locked(folder.path / ".table.lock"):
        plan, rows = folder.plan(), table_rows(folder)
        with redirect_stdout(io.StringIO()) as text:
            print_rows(rows, "csv")
        write_file(folder.csv, text.getvalue())
        finished = [row for row in rows if row["status"] == "finished"]
        length = plan.config(plan.entries[0]).length
        write_page(
            folder.page,
            TEMPLATE,
            name=folder.path.name,
            plan=plan,
            rows=rows,
            best=min(finished, key=lambda row: row["kad"], default=None),
            remarks=thesis.REMARKS,
            sounds={row["name"]: _samples(_sample_files(plan, folder, row), length) for row in rows},
            scales=scales(length),
        )


def table_rows(folder: ComparisonFolder) -> list[dict[str, Any]]:
    """The entries and then the real sounds. Every row has every column, with None for a missing value."""
    rows: list[dict[str, Any]] = []
    for entry in folder.plan().entries:
        result = folder.result(entry)
        status = "unfinished" if not result else "failed" if result.failure else "finished"
        known = result.figures | {"failure": result.failure or None} if result else {}
        rows.append({"name": entry, "status": status} | known)
    real = folder.real_rows()
    rows += [{"status": "real"} | row for row in real]
    for row in rows:
        if published := thesis.TABLE.get(row["name"]):
            row |= {f"thesis_{key}": value for key, value in published._asdict().items()}
    columns = (
        *("name", "status", "parameters", "steps", "seconds", "best_step"),
        *(key for row in real for key in row),
        *(f"thesis_{key}" for key in thesis.Published._fields),
        "failure",
    )
    return [{column: row.get(column) for column in columns} for row in rows]


def _sample_files(plan: Plan, folder: ComparisonFolder, row: dict[str, Any]) -> list[Path]:
    if row["status"] == "finished":
        return [folder.sample(row["name"], seed) for seed in range(SAMPLES)]
    source = {"(train)": plan.data, "(layered)": folder.layered}.get(row["name"])
    paths = find_audio(source) if source and source.is_dir() else []
    return paths[:: max(len(paths) // SAMPLES, 1)][:SAMPLES]


def _samples(paths: list[Path], length: int) -> list[Sample]:
    """The page does without a sound that is gone or unreadable."""
    samples = []
    for index, path in enumerate(paths):
        with suppress(KickdistError):
            samples.append(Sample(index, normalise(fit_length(read(path), length), PEAK)))
    return samples
