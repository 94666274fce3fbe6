"""Keeps the import paths of release 0.1 working, for the modules that have moved."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

HOMES = {
    "kickdist.audio.riff": "kickdist.audio.decoding",
    "kickdist.cli.controls": "kickdist.cli.generate",
    "kickdist.cli.morph": "kickdist.cli.generate",
    "kickdist.cli.vary": "kickdist.cli.generate",
    "kickdist.configuration": "kickdist.models.presets",
    "kickdist.data.layers": "kickdist.data.layering",
    "kickdist.data.parallel": "kickdist.parallel",
    "kickdist.data.pool": "kickdist.data.layering",
    "kickdist.data.settings": "kickdist.config",
    "kickdist.ddsp.splines": "kickdist.instrument.splines",
    "kickdist.inference.finishing": "kickdist.instrument.finishing",
    "kickdist.latent": "kickdist.inference.latent",
    "kickdist.latent.likeness": "kickdist.inference.latent.inversion_loss",
    "kickdist.latent.survey": "kickdist.inference.latent.fitting",
    "kickdist.latent.tools": "kickdist.inference.latent.controls",
    "kickdist.listening": "kickdist.evaluation.listening",
    "kickdist.listening.hosting": "kickdist.evaluation.listening.server",
    "kickdist.listening.report": "kickdist.evaluation.listening.results",
    "kickdist.metrics.coherence": "kickdist.evaluation.coherence",
    "kickdist.metrics.copies": "kickdist.metrics.comparison",
    "kickdist.metrics.quality.measure": "kickdist.metrics.quality",
    "kickdist.metrics.timbre.measure": "kickdist.metrics.timbre",
    "kickdist.modelfile": "kickdist.models.modelfile",
    "kickdist.models.batch_norm": "kickdist.nn.layers",
    "kickdist.models.blocks": "kickdist.nn.blocks",
    "kickdist.models.convolutions": "kickdist.nn.convolutions",
    "kickdist.models.critic_layers": "kickdist.nn.critic_layers",
    "kickdist.models.dense": "kickdist.nn.layers",
    "kickdist.models.fast.banded": "kickdist.ddsp.banded",
    "kickdist.models.fast.bands": "kickdist.ddsp.bands",
    "kickdist.models.fast.critic": "kickdist.ddsp.critic",
    "kickdist.models.fast.generator": "kickdist.models.fast.synth",
    "kickdist.models.fast.heads": "kickdist.ddsp.heads",
    "kickdist.models.fast.instrument": "kickdist.ddsp.instrument",
    "kickdist.models.fast.layout": "kickdist.ddsp.layout",
    "kickdist.models.fast.presets": "kickdist.ddsp.presets",
    "kickdist.models.fast.quality_loss": "kickdist.ddsp.quality_loss",
    "kickdist.models.fast.recipe": "kickdist.ddsp.recipe",
    "kickdist.models.fast.settings": "kickdist.ddsp.settings",
    "kickdist.models.fast.sketch": "kickdist.ddsp.decimated",
    "kickdist.models.fast.variants": "kickdist.ddsp.variants",
    "kickdist.models.fast.views": "kickdist.ddsp.features",
    "kickdist.models.fast.voices": "kickdist.ddsp.voices",
    "kickdist.models.fast.witness": "kickdist.ddsp.witness",
    "kickdist.models.gan": "kickdist.nn.gan",
    "kickdist.models.ndm.atlas": "kickdist.models.ndm.class_pca",
    "kickdist.models.spectra": "kickdist.nn.spectra",
    "kickdist.models.steering": "kickdist.nn.steering",
    "kickdist.models.tables": "kickdist.nn.layers",
    "kickdist.models.wasserstein": "kickdist.nn.gan",
    "kickdist.reports.run_report": "kickdist.training.report",
    "kickdist.settings": "kickdist.config",
    "kickdist.synthesis": "kickdist.inference",
    "kickdist.synthesis.coherence": "kickdist.evaluation.coherence",
    "kickdist.synthesis.evaluation": "kickdist.evaluation.evaluate",
    "kickdist.synthesis.export": "kickdist.export.writing",
    "kickdist.synthesis.tuning": "kickdist.instrument.finishing",
    "kickdist.tomlfile": "kickdist.config.toml",
    "kickdist.training.evaluation": "kickdist.training.evaluator",
    "kickdist.training.memory": "kickdist.training.plan",
    "kickdist.training.plateau": "kickdist.nn.plateau",
    "kickdist.training.progress": "kickdist.training.logs",
}


def home_of(name: str) -> str:
    """Where a module is today. It moves with its package, unless it has a line of its own."""
    package, _, module = name.rpartition(".")
    return HOMES.get(name) or (f"{home_of(package)}.{module}" if package else name)


class MovedModules(MetaPathFinder, Loader):
    """Gives the very module under its old name, and loads nothing until that is asked for."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if home_of(name) != name else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(home_of(module.__name__))
