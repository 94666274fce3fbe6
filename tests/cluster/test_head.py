"""Starting Ray, with a stand-in for `ray.init`."""

import os

import pytest

from kickdist.cluster.head import START_ATTEMPTS, head, ray_environment
from kickdist.errors import KickdistError


def test_a_slow_start_is_tried_again_and_then_explained(monkeypatch, tmp_path):
    attempts = []

    def time_out(**options):
        attempts.append(options["address"])
        raise Exception("The current node timed out during startup.")

    monkeypatch.setattr(pytest.importorskip("ray"), "init", time_out)
    with pytest.raises(KickdistError, match="less busy"), ray_environment(nodes=1), head(tmp_path):
        pass
    assert attempts == ["local"] * START_ATTEMPTS


def test_each_ray_has_a_new_token_and_no_foreign_address(monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "127.0.0.1:1")
    before, tokens = dict(os.environ), set()
    for _ in range(2):
        with ray_environment(nodes=1):
            assert "RAY_ADDRESS" not in os.environ
            assert (os.environ["RAY_AUTH_MODE"], os.environ["RAY_USAGE_STATS_ENABLED"]) == ("token", "0")
            tokens.add(os.environ["RAY_AUTH_TOKEN"])
    assert len(tokens) == 2
    assert dict(os.environ) == before
