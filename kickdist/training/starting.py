"""Starting a run from a trained model: `train.start_from`."""

import logging
from collections.abc import Mapping
from typing import Any

from kickdist.config import Config
from kickdist.config.toml import flatten, read_toml
from kickdist.data.corpus import Corpus
from kickdist.data.drums import same_drum
from kickdist.errors import KickdistError
from kickdist.files import expanded
from kickdist.inference.loading import bundled_models, find_model, load
from kickdist.models import presets
from kickdist.synth import Synth

log = logging.getLogger(__name__)

KEY = "train.start_from"
OWN = ("format_version", "seed", "out", "data", "train", "latent")
"""Settings that a run does not take from the model that it starts from."""
FIXED = ("preset", "model", "style", "waveform")
"""Settings that shape the networks."""
SCHEDULE = {"schedule.grow": False, "schedule.cooldown": 0.5}
MINUTES = 2
VARIANTS = 1024
"""Enough for so short a run. With harmonics, making more would take about as long as the training."""


def resolve(*layers: Mapping[str, Any]) -> Config:
    """As `presets.resolve`, on top of the settings of the model that the layers start from, if any."""
    chosen = presets.merge(*layers)
    if not isinstance(source := chosen.get(KEY), str) and not hasattr(source, "__fspath__"):
        return presets.resolve(*layers)
    name = source if source in bundled_models() else str(expanded(str(source)).absolute())
    begun = _run_in(chosen.get("out"))
    if begun.get(KEY) == name:  # the model may have changed or gone since
        parent = presets.resolve(begun)
    else:
        path, parent = find_model(str(source)), load(str(source)).config
        name = path.stem if path in bundled_models().values() else name
    settings = flatten(parent.model_dump(mode="json", exclude=set(OWN), exclude_none=True))
    length = {} if parent.size == "tiny" else {"train.minutes": MINUTES}
    if settings.get("model.harmonics"):
        settings["variants.count"] = min(settings["variants.count"], VARIANTS)
    fixed = flatten(parent.model_dump(mode="json", include=set(FIXED)))
    if changed := next((key for key in chosen if key in fixed and chosen[key] != fixed[key]), None):
        raise KickdistError(
            f"{source} has {changed} = {fixed[changed]}, which a run that starts from it must keep. "
            "Leave that setting out, or train without --from."
        )
    return presets.resolve(settings, SCHEDULE, length, *layers, {KEY: name})


def inherit(synth: Synth, config: Config, corpus: Corpus) -> None:
    """Each class starts as the model's class for the same drum, or else as its commonest."""
    parent = load(str(config.train.start_from))
    shares = parent.synth.state_dict().get("classes.shares")
    commonest = 0 if shares is None else int(shares.argmax())
    alike = [same_drum(name, parent.classes) for name in corpus.classes or [corpus.drum or ""]]
    rows = [parent.classes.index(names[0]) if names else commonest for names in alike]
    weights, own = synth.inherited(synth.weights_from(parent.synth), rows), synth.state_dict()
    fitting = {name: each for name, each in weights.items() if name in own and own[name].shape == each.shape}
    synth.load_state_dict(fitting, strict=False)
    if fresh := own.keys() - fitting.keys() - {"classes.shares"}:
        log.info(
            "The classes or the length differ from %s's, so %d tensors start afresh.", parent.name, len(fresh)
        )


def _run_in(out: Any) -> dict[str, Any]:
    try:
        return flatten(read_toml(expanded(out) / "config.toml"))
    except (KickdistError, TypeError):
        return {}
