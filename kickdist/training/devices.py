"""Whether a GPU was asked for, whether this PyTorch can compute on it, and in which precisions."""

import ctypes
import logging
import os
import platform
import re
import subprocess
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import torch

from kickdist.errors import KickdistError

log = logging.getLogger(__name__)

Capability = tuple[int, int]
"""A GPU's compute capability: (6, 1) for a GTX 1080 Ti, (7, 5) for an RTX 2080 Ti."""


class Build(NamedTuple):
    """One of PyTorch's published CUDA builds, and the machines that it runs on."""

    name: str
    least_driver: int
    oldest: Capability
    newest: Capability


BUILDS = (
    Build("CUDA 13.0 (cu130)", 580, (7, 5), (12, 9)),
    Build("CUDA 12.6 (cu126)", 525, (5, 0), (9, 0)),
    Build("CUDA 12.8 (cu128)", 570, (7, 5), (12, 9)),
    Build("CUDA 11.8 (cu118)", 450, (5, 0), (9, 0)),
)
"""In order of preference. The last two exist only for older releases."""


def require_gpu() -> None:
    """Get ready to compute on the visible GPUs, or stop with the reason and the build to install."""
    if _cpu_is_forced():
        return
    if fault := gpu_fault():
        raise KickdistError(f"A GPU was asked for, but {fault}")
    _avoid_compiling()


def choose_device(gpus: int = 1) -> str:
    """`cuda` if the first `gpus` can be used. Else `cpu`, unless Slurm gave this process a GPU."""
    if _cpu_is_forced() or _gpus_are_hidden():
        return "cpu"
    if not (fault := gpu_fault(gpus)):
        _avoid_compiling()
        return "cuda"
    if _slurm_gave_gpus():
        raise KickdistError(f"Slurm gave this job a GPU, but {fault}")
    if has_gpu():
        log.warning("Using the CPU, because %s", fault)
    return "cpu"


def has_gpu() -> bool:
    """Whether there is a GPU that the user may expect to be used, even if PyTorch cannot."""
    if _cpu_is_forced() or _gpus_are_hidden():
        return False
    return "CUDA_VISIBLE_DEVICES" in os.environ or torch.cuda.is_available() or bool(nvidia_smi("name"))


def gpu_fault(gpus: int | None = None) -> str | None:
    """Why PyTorch cannot compute on the first `gpus` GPUs, or on all, and what to do. None if it can."""
    pytorch = f"PyTorch {torch.__version__}"
    if not torch.backends.cuda.is_built():
        return f"{pytorch} was built without CUDA. {_advice(_listed_capabilities())}"
    with warnings.catch_warnings(action="ignore"):  # PyTorch's own come only once, and stop nothing
        try:
            torch.cuda.init()
        except RuntimeError as error:
            reason = re.split(r"\.\s|\n", str(error))[0].rstrip(".")
            return f"{pytorch} cannot start CUDA: {reason}. {_advice(_listed_capabilities())}"
        capabilities = [torch.cuda.get_device_capability(i) for i in range(torch.cuda.device_count())][:gpus]
    for index, capability in enumerate(capabilities):
        if not (torch.version.hip or _has_kernels(capability)):
            gpu = f"{torch.cuda.get_device_name(index)} (sm_{capability[0]}{capability[1]})"
            return f"{pytorch} has no kernels for the {gpu}. {_advice(capabilities)}"
    return None


def nvidia_smi(field: str) -> list[str]:
    """The driver's own answer for each GPU, which it gives whatever PyTorch can use."""
    command = ["nvidia-smi", f"--query-gpu={field}", "--format=csv,noheader"]
    try:
        return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL, timeout=30).splitlines()
    except (OSError, subprocess.SubprocessError):
        return []


def lacks_bf16(device: torch.device) -> bool:
    """Whether bfloat16 is known to be emulated, which is slower than float32."""
    if device.type == "cuda":
        return not torch.cuda.is_bf16_supported(including_emulation=False)
    if not hasattr(torch.cpu, "get_capabilities"):  # an older PyTorch does not tell
        return False
    return not any(present for name, present in torch.cpu.get_capabilities().items() if "bf16" in name)


@contextmanager
def without_tf32() -> Iterator[None]:
    """Convolve in true float32. With TF32's 10 bits, a seed would not give the sound that a CPU makes."""
    allowed, torch.backends.cudnn.allow_tf32 = torch.backends.cudnn.allow_tf32, False
    try:
        yield
    finally:
        torch.backends.cudnn.allow_tf32 = allowed


def _avoid_compiling() -> None:
    """Newer PyTorch hands some shapes to Triton, which calls a C compiler that few nodes and images have."""
    if overrides := getattr(torch.backends, "python_native", None):
        overrides.disable_dispatch_keys("CUDA")


def _has_kernels(gpu: Capability) -> bool:
    """Machine code (sm) runs on later GPUs of its own generation, and PTX (compute) on all later ones."""
    for kind, number in re.findall(r"(sm|compute)_(\d+)", " ".join(torch.cuda.get_arch_list())):
        code = divmod(int(number), 10)
        if code <= gpu and (kind == "compute" or code[0] == gpu[0]):
            return True
    return False


def _advice(gpus: list[Capability]) -> str:
    if not (drivers := re.findall(r"^\d+", "".join(nvidia_smi("driver_version")))):
        return "nvidia-smi finds no GPU here either. In a container, start it with --gpus all or --nv."
    driver = int(drivers[0])
    suitable = [build for build in BUILDS if all(build.oldest <= gpu <= build.newest for gpu in gpus)]
    for build in suitable:
        if driver < build.least_driver:
            continue
        if build.name.startswith(f"CUDA {torch.version.cuda} "):
            return f"This build suits driver {driver}, so check CUDA_VISIBLE_DEVICES and nvidia-smi."
        return f"For driver {driver}, install torch and torchaudio built for {build.name}: see pytorch.org."
    if suitable:
        return f"Update the driver from {driver} to {suitable[0].least_driver} or later."
    return "None of the builds that kickdist knows of suits it: see pytorch.org."


def _listed_capabilities() -> list[Capability]:
    listed = re.findall(r"(\d+)\.(\d)", " ".join(nvidia_smi("compute_cap")))
    return [(int(major), int(minor)) for major, minor in listed]


def _cpu_is_forced() -> bool:
    """As by `accelerate launch --cpu`."""
    return os.environ.get("ACCELERATE_USE_CPU", "").lower() in ("1", "true", "yes")


def _gpus_are_hidden() -> bool:
    return os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1", "NoDevFiles")  # the last is Slurm's


def _slurm_gave_gpus() -> bool:
    if count := os.environ.get("SLURM_GPUS_ON_NODE"):
        return count != "0"
    return bool(os.environ.get("SLURM_JOB_GPUS") or os.environ.get("SLURM_STEP_GPUS"))  # lists of indices


def keep_freed_memory() -> None:
    """Have glibc reuse a step's large tensors. It would return each to the system, and fault it in again."""
    if platform.libc_ver()[0] == "glibc":
        mmap_threshold, trim_threshold = -3, -1  # the parameters of mallopt(3)
        ctypes.CDLL(None).mallopt(mmap_threshold, 32 * 2**20)
        ctypes.CDLL(None).mallopt(trim_threshold, 256 * 2**20)
