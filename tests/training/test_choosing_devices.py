"""Which device a run takes, on machines that are described to PyTorch's and the driver's queries."""

import os

import pytest
import torch

from kickdist import KickdistError
from kickdist.training import devices
from kickdist.training.ranks import joined

GPUS = {"GTX 1080 Ti": (6, 1), "V100": (7, 0), "RTX 2080 Ti": (7, 5), "L40": (8, 9), "RTX 5090": (12, 0)}
PYPI_KERNELS = ["sm_75", "sm_80", "sm_86", "sm_90", "sm_100", "sm_120", "compute_120"]


@pytest.fixture
def machine(monkeypatch):
    """Give this process GPUs by name, a driver, and PyTorch as it is built for CUDA 13.0 or for no GPU."""
    for name in list(os.environ):
        if name.startswith(("SLURM_", "ACCELERATE_", "CUDA_")):
            monkeypatch.delenv(name)

    def describe(*names, driver=580, cuda="13.0"):
        def init():
            if not names:
                raise RuntimeError("Found no NVIDIA driver on your system. Please check that you have one")
            if driver < 580:
                raise RuntimeError(
                    "The NVIDIA driver on your system is too old (found version 12020). Update"
                )

        fields = {
            "name": list(names),
            "driver_version": [f"{driver}.54.03" for _ in names],
            "compute_cap": ["{}.{}".format(*GPUS[name]) for name in names],
        }
        monkeypatch.setattr(devices, "nvidia_smi", fields.get)
        monkeypatch.setattr(torch.version, "cuda", cuda)
        monkeypatch.setattr(torch.backends.cuda, "is_built", lambda: bool(cuda))
        for query, answer in {
            "init": init,
            "is_available": lambda: bool(cuda and names and driver >= 580),
            "device_count": lambda: len(names),
            "get_arch_list": lambda: PYPI_KERNELS,
            "get_device_name": lambda index: names[index],
            "get_device_capability": lambda index: GPUS[names[index]],
        }.items():
            monkeypatch.setattr(torch.cuda, query, answer)

    return describe


@pytest.mark.parametrize(
    ("gpu", "setup", "message"),
    [
        ("RTX 2080 Ti", {"driver": 535}, r"too old \(found version 12020\)\. For driver 535, .* \(cu126\)"),
        ("RTX 2080 Ti", {"driver": 470}, "cu118"),
        ("RTX 2080 Ti", {"driver": 418}, "Update the driver from 418 to 580"),
        ("RTX 5090", {"driver": 570}, "cu128"),
        ("GTX 1080 Ti", {}, r"no kernels for the GTX 1080 Ti \(sm_61\).*cu126"),
        ("V100", {}, r"no kernels for the V100 \(sm_70\).*cu126"),
        ("L40", {"cuda": None}, "without CUDA.*cu130"),
    ],
)
def test_an_unusable_gpu_stops_who_asked_for_it_and_warns_others(
    machine, monkeypatch, caplog, gpu, setup, message
):
    machine(gpu, **setup)
    with pytest.raises(KickdistError, match=message) as refusal:
        devices.require_gpu()
    assert devices.choose_device() == "cpu"
    assert str(refusal.value).partition(", but ")[2] in caplog.text

    monkeypatch.setenv("SLURM_JOB_GPUS", "0")
    with pytest.raises(KickdistError, match=f"Slurm gave this job a GPU, but .*{message}"), joined("no"):
        pass


@pytest.mark.parametrize("gpu", ["RTX 2080 Ti", "L40", "RTX 5090"])
def test_a_gpu_with_kernels_is_used_whatever_stands_behind_it(machine, gpu):
    machine(gpu, "GTX 1080 Ti")
    assert (devices.choose_device(), devices.choose_device(gpus=2)) == ("cuda", "cpu")


def test_a_machine_without_a_gpu_is_not_warned(machine, caplog):
    machine()
    assert (devices.choose_device(), caplog.text) == ("cpu", "")
    with pytest.raises(KickdistError, match=r"no NVIDIA driver on your system\. nvidia-smi finds no GPU"):
        devices.require_gpu()


@pytest.mark.parametrize(("variable", "value"), [("ACCELERATE_USE_CPU", "1"), ("CUDA_VISIBLE_DEVICES", "")])
def test_a_job_with_a_gpu_may_choose_the_cpu(machine, monkeypatch, caplog, variable, value):
    machine("V100")
    monkeypatch.setenv("SLURM_GPUS_ON_NODE", "1")
    monkeypatch.setenv(variable, value)
    assert (devices.choose_device(), caplog.text) == ("cpu", "")


@pytest.mark.skipif(not hasattr(torch.backends, "python_native"), reason="this PyTorch compiles nothing")
def test_choosing_a_gpu_takes_back_what_pytorch_hands_to_triton(machine):
    def bmm_is_precompiled():
        kernels = torch._C._dispatch_dump("aten::bmm").splitlines()
        return any(line.startswith("CUDA:") and "RegisterCUDA" in line for line in kernels)

    torch.backends.python_native.enable_dispatch_keys("CUDA")
    if not torch.backends.cuda.is_built() or bmm_is_precompiled():
        pytest.skip("this PyTorch has no Triton")
    machine("L40")
    assert devices.choose_device() == "cuda"
    assert bmm_is_precompiled()


def test_emulated_bf16_is_warned_of(machine, monkeypatch, caplog):
    machine()
    for native in (True, False):
        capabilities = {"avx2": True, "avx512_bf16": native}
        monkeypatch.setattr(torch.cpu, "get_capabilities", capabilities.copy, raising=False)
        with joined("bf16"):
            assert ("only emulates bf16" in caplog.text) != native


def test_nccl_keeps_its_own_message(machine, monkeypatch):
    def fail(*_):
        raise torch.distributed.DistBackendError(
            "NCCL error in: NCCLUtils.cpp:94, unhandled system error\nLast error:\nNo space left in /dev/shm"
        )

    machine()
    with joined("no") as ranks:
        ranks._exchanges = True
        monkeypatch.setattr(ranks.accelerator, "reduce", fail)
        with pytest.raises(KickdistError, match=r"^NCCL failed.* Last error: No space left in /dev/shm"):
            ranks.average([torch.ones(1)])
