import sys
from pathlib import Path

import pytest
import safetensors.torch
import torch

from kickdist.models.modelfile import DTYPE_NAMES, write_tensors
from kickdist.training import checkpoints


def test_safetensors_reads_what_is_written(tmp_path):
    grid = torch.arange(12.0).view(3, 4)
    tensors = {name: grid[0, :3].to(getattr(torch, name)) for name in DTYPE_NAMES}
    tensors |= {
        "shared": grid,
        "turned": grid.T,
        "corner": grid[:1, 1],
        "scalar": grid[2, 2],
        "none é": grid[:0],
    }
    write_tensors(tmp_path / "file", tensors, {"note": "é"})
    torch.testing.assert_close(safetensors.torch.load_file(tmp_path / "file"), tensors, rtol=0, atol=0)
    with safetensors.safe_open(tmp_path / "file", "pt") as file:
        assert file.metadata() == {"note": "é"}


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak of memory from /proc")
def test_saving_makes_no_copy_of_the_checkpoint(tmp_path):
    def peak_bytes():
        return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])

    tensors = {name: torch.ones(10_000_000) for name in "ab"}  # too large for malloc to find in its own heap
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = peak_bytes()
    checkpoints.save(
        tmp_path, checkpoints.Checkpoint(checkpoints.State(corpus="", config=""), tensors), keep=1
    )
    assert peak_bytes() - before < tensors["a"].nbytes / 2
    assert torch.equal(checkpoints.load_newest(tmp_path).tensors["b"], tensors["b"])
