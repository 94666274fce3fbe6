"""`python -m serve` up to the point where it would start Ray, its options, and the watch on its models."""

import signal
import socket
import subprocess
import sys
import weakref
from functools import partial

import pytest
import yaml
from clusters import CHECKOUT
from pydantic import BaseModel
from served import save

from kickdist.errors import KickdistError
from kickdist.inference import NEWEST_KICK, NEWEST_KIT
from kickdist.inference.loading import bundled_models
from serve import __main__ as command
from serve.catalogue import Catalogue, Outline
from serve.deployment import replicas
from serve.options import Options


@pytest.fixture
def serve(run_main):
    handler = signal.getsignal(signal.SIGTERM)
    yield partial(run_main, command.main, "--port", 0)
    signal.signal(signal.SIGTERM, handler)


def assert_mistake(result, advice):
    assert (result.status, result.err.count("\n")) == (2, 1), result.err
    assert advice in result.err


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["nowhere"], "no model at nowhere"),
        (["kick", "kick"], "Two models are called 'kick'"),
        (["--gpus", 2], "gpus"),
        (["--cpus", "nan"], "cpus"),
        (["--min-replicas", 3, "--max-replicas", 2], "at least min_replicas"),
        (["--host", "192.0.2.1"], "--host"),  # set aside for examples, so no machine has it
    ],
)
def test_a_mistake_is_one_line(serve, arguments, advice):
    assert_mistake(serve(*arguments), advice)


def test_a_taken_port_is_explained(serve):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert_mistake(serve("--port", taken.getsockname()[1]), "Choose another with --port")


def test_an_empty_key_is_refused(serve, monkeypatch):
    monkeypatch.setenv("KICKDIST_API_KEY", "")
    assert_mistake(serve(), "not empty")


def test_a_missing_extra_gives_the_install_command(serve, monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    assert_mistake(serve(), "pip install '.[serve]'")


def test_the_http_layer_needs_neither_ray_nor_the_search():
    script = """
import sys, serve.__main__
assert "torch" not in sys.modules
import serve.web.app, serve.worker
assert not {"ray", "optuna", "submitit"} & sys.modules.keys()
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=CHECKOUT).returncode == 0


def test_the_config_for_serve_run_has_the_defaults_of_the_command():
    config = yaml.safe_load((CHECKOUT / "configs/serve.yaml").read_text())
    assert Options.of(config["applications"][0]["args"] | {"models": ()}) == Options()
    assert config["http_options"] == {"host": "127.0.0.1", "port": 8000}
    with pytest.raises(KickdistError, match="Did you mean 'models'"):
        Options.of({"model": "kick"})


@pytest.mark.parametrize(("cpus", "gpus", "most"), [(1, 0.25, 8), (1, 0.4, 4), (4, 0.25, 4), (1, 0, 16)])
def test_replicas_ask_for_their_share_and_grow_to_fill_the_node(cpus, gpus, most):
    deployment = replicas(Options(cpus=cpus, gpus=gpus), {"CPU": 16, "GPU": 2})
    assert deployment.ray_actor_options == {"num_cpus": cpus, "num_gpus": gpus}
    assert deployment._deployment_config.autoscaling_config.max_replicas == most


def test_the_load_is_reported_each_second_with_or_without_serves_deprecated_setting(monkeypatch):
    def scaling():
        return replicas(Options(), {"CPU": 2})._deployment_config.autoscaling_config

    assert getattr(scaling(), "metrics_interval_s", 1) == 1
    monkeypatch.setattr("serve.deployment.AutoscalingConfig", BaseModel)
    assert "metrics_interval_s" not in scaling().model_fields_set


def test_replicas_that_cannot_fit_are_refused_and_not_waited_for():
    with pytest.raises(KickdistError, match=r"0\.5 GPUs each do not fit in the 0"):
        Options(gpus=0.5).replicas_within({"CPU": 4})


def test_with_no_model_named_all_bundled_ones_are_served():
    names = [model.name for model in Catalogue(Options().models)]
    assert (names[0], set(names)) == ("kick", set(bundled_models()))


def test_a_bundled_model_is_in_memory_only_while_it_is_among_the_last_played():
    catalogue = Catalogue([], held=1)
    first = weakref.ref(catalogue.get())
    assert (catalogue.featured, first().name) == (NEWEST_KICK, "kick")
    assert Outline.of(first()) in list(catalogue)
    assert catalogue.get("kick") is first()
    assert catalogue.get("kit-latest").name == NEWEST_KIT
    assert first() is None


def test_a_model_outlives_its_file_and_each_fault_is_told_once(tmp_path, caplog):
    first = save(path := tmp_path / "run/best.safetensors")
    catalogue = Catalogue([path.parent])
    for spoil in (lambda: path.write_bytes(path.read_bytes()[:-1]), path.unlink):
        spoil()
        catalogue.refresh()
        catalogue.refresh()
        assert (catalogue.get().checksum, catalogue.is_stale("run")) == (first, True)
    assert caplog.text.count("Still serving the previous run") == 2
    second = save(path, seed=1)
    catalogue.refresh()
    assert (catalogue.get("run").checksum, catalogue.is_stale("run")) == (second, False)
