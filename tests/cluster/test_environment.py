"""Addresses and secrets."""

import pytest

from vrptune.cluster.environment import cluster_address, ray_environment, redacted


def test_the_flag_overrides_ray_address(monkeypatch):
    """`local` ignores the variable."""
    monkeypatch.setenv("RAY_ADDRESS", "127.0.0.1:6379")
    assert [cluster_address(given) for given in (None, "local", "auto")] == ["127.0.0.1:6379", None, "auto"]


@pytest.mark.parametrize(("address", "loopback"), [(None, True), ("localhost:1", True), ("head.invalid:6379", False)])
def test_only_a_cluster_elsewhere_lifts_loopback(tmp_path, monkeypatch, address, loopback):
    """The private home and the silenced statistics stay in every case."""
    monkeypatch.delenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", raising=False)
    environment = ray_environment(tmp_path, address)
    assert (environment.get("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER") == "0") == loopback
    assert (environment["HOME"], environment["RAY_USAGE_STATS_ENABLED"]) == (str(tmp_path), "0")


def test_secrets_are_cut_from_messages(monkeypatch):
    """In an address, in a query, and wherever a token's value appears."""
    monkeypatch.setenv("RAY_AUTH_TOKEN", "abc123")
    text = "postgresql://ann:p@s/s@db/runs?password=two, token abc123"
    assert redacted(text) == "postgresql://***@db/runs?password=*** token ***"
