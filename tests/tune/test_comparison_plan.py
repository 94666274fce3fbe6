"""What a comparison from an earlier release goes on with."""

from pathlib import Path

from tune.compare.folder import ComparisonFolder
from tune.compare.plan import DEFAULT_ENTRIES, entry_names

RELEASED = Path(__file__).parents[1] / "released/0.1/comparison"


def test_a_new_default_entry_joins_an_earlier_comparison_only_when_asked():
    earlier = [entry for entry in DEFAULT_ENTRIES if entry != "pgan-waveform"]
    assert entry_names([], earlier) == earlier
    assert entry_names(["pgan-waveform"], earlier) == ["pgan-waveform"]
    assert entry_names([]) == entry_names([], ["fast"]) == list(DEFAULT_ENTRIES)


def test_entries_that_have_not_started_get_the_defaults_of_their_comparison():
    plan = ComparisonFolder(RELEASED).plan()
    plan.settings["size"] = "full"
    assert plan.config("ndm").objective.reduction == "mean"
    plan.settings["format_version"] = 2
    assert plan.config("ndm").objective.reduction == "sum"
