"""Keeps what earlier releases could import working, although modules and names have moved since.

Each move is one line in `HOMES` or in `NAMES`. Older lines stay as they are: moves are followed in turn.
"""

import sys
from collections.abc import Sequence
from functools import cache, partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from operator import attrgetter
from pkgutil import resolve_name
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
    "kickdist.ddsp.guide": "kickdist.models.fast.guide",
    "kickdist.ddsp.presets": "kickdist.models.fast.presets",
    "kickdist.ddsp.prior": "kickdist.models.fast.prior",
    "kickdist.ddsp.splines": "kickdist.instrument.splines",
    "kickdist.inference.finishing": "kickdist.instrument.finishing",
    "kickdist.inference.latent.inversion_loss": "kickdist.inference.latent.inversion",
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
    "kickdist.models.fast.heads": "kickdist.ddsp.heads",
    "kickdist.models.fast.instrument": "kickdist.ddsp.instrument",
    "kickdist.models.fast.layout": "kickdist.ddsp.layout",
    "kickdist.models.fast.quality_loss": "kickdist.ddsp.quality_loss",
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
"""Modules that moved whole, and where to."""

NAMES = {
    ("kickdist.audio.riff", "kickdist.audio.decoding"): "mend=_mend",
    ("kickdist.cli.writing", "kickdist.cli.generate"): (
        "MODEL_HELP Out Count ModelName Seed Note BestOf Controls Refine Rate Bits Overwrite "
        "assignments=_assignments write_all=_write_all"
    ),
    ("kickdist.data.pool", "kickdist.data.layering"): "Choice=LayerPair best=_best",
    ("kickdist.ddsp.instrument", "kickdist.ddsp.patches"): "INAUDIBLE Patch=Patches Texture",
    ("kickdist.ddsp.recipe", "kickdist.models.fast.recipe"): "FastRecipe",
    ("kickdist.ddsp.synth", "kickdist.ddsp.patches"): "NOISY_LAYERS NOISE_STRIDE HIT_STRIDE SAME_DRUM",
    ("kickdist.ddsp.texture", "kickdist.ddsp.layout"): "MOST_RING",
    ("kickdist.ddsp.texture", "kickdist.ddsp.patches"): "CHANCE_RING",
    ("kickdist.ddsp.texture", "kickdist.instrument.noise"): (
        "EARLY CROSSFADE PARTIAL_WIDTH_HZ GRAIN_SAMPLES HIT HIT_NOISE METAL_RING PERIOD LEAST_PERIOD "
        "TABLE_OFFSETS=NOISE_OFFSETS"
    ),
    ("kickdist.ddsp.voices", "kickdist.nn.trainable"): "learning_from",
    (
        "kickdist.inference.latent.controls",
        "kickdist.inference.latent.inversion",
    ): "REFINEMENT_RATE RESTRAINT",
    ("kickdist.export.kit", "kickdist.export.casting"): (
        "FIRST_KEY MOST_PADS PADS SEED_STRIDE TUNING_TRIES UNKNOWN_PADS requests"
    ),
    ("kickdist.inference.latent.encoder", "kickdist.inference.latent.fitting"): (
        "BATCH=ENCODER_BATCH EPOCHS LEARNING_RATE JITTER LEAST_SPREAD_DB train_encoder"
    ),
    ("kickdist.inference.loading", "kickdist.inference.building"): "SPARE_NUMBERS SPARE_TENSORS",
    ("kickdist.inference.model", "kickdist.inference.engine"): "MOST_RIVALS",
    (
        "kickdist.models.fast.recipe",
        "kickdist.ddsp.recipe",
    ): "FEW_SOUNDS CALIBRATION_EXAMPLES VIEW_NOISE=FEATURE_NOISE",
    ("kickdist.nn.gan", "kickdist.config.gan"): "Beta OptimiserSettings GanConfig",
    ("kickdist.nn.steering", "kickdist.controls"): "MOST_NOISE noise_controls noise_amounts",
    ("kickdist.recipe", "kickdist.system"): "System",
    ("kickdist.synth", "kickdist.controls"): "CLASS",
    ("kickdist.ddsp.layout", "kickdist.instrument.noise"): "NOISE_CENTRES_HZ band_gains",
    (
        "kickdist.instrument.finishing",
        "kickdist.instrument.tuning",
    ): "TOLERANCE_CENTS CLOSE_ENOUGH_CENTS ATTEMPTS tune",
    ("kickdist.latent.labelling", "kickdist.inference.latent.fitting"): (
        "PLAINNESS TAKEN_TRAIT DEPENDABILITY Choice=FaderAxis choose=choose_faders"
    ),
    ("kickdist.latent.likeness", "kickdist.inference.latent.inversion_loss"): "Likeness=InversionLoss",
    ("kickdist.latent.survey", "kickdist.inference.latent.fitting"): "survey=fit_controls",
    ("kickdist.latent.tools", "kickdist.inference.latent.controls"): "Tools=LatentControls",
    ("kickdist.listening.loudness", "kickdist.audio.loudness"): (
        "WEIGHTING_RATE=STANDARD_RATE OFFSET_DB WINDOW_SECONDS=BLOCK_SECONDS loudness=momentary_lufs "
        "at_loudness"
    ),
    ("kickdist.listening.loudness", "kickdist.evaluation.listening.preparing"): "LOUDEST_LUFS",
    ("kickdist.listening.server", "kickdist.evaluation.listening.server"): (
        "Arrival=Registration Verdict=TrialResponse Remark=Questionnaire"
    ),
    ("kickdist.listening.sessions", "kickdist.evaluation.listening.sessions"): (
        "Refused=BadRequest Unknown=NotFound"
    ),
    ("kickdist.listening.shares", "kickdist.evaluation.listening.proportions"): (
        "CONFIDENCE Share=Proportion share_of=proportion_of"
    ),
    ("kickdist.listening.study", "kickdist.evaluation.listening.study"): "Stored=Versioned",
    ("kickdist.metrics.quality.decay", "kickdist.metrics.quality.parts"): "Decay fit_decay=Decay",
    ("kickdist.metrics.quality.decay", "kickdist.metrics.quality.parts:Decay"): (
        "BODY_HZ PEAK_HEIGHT FALLBACK_STEP FIRST_SLOPE STEEPEST_SLOPE HIGHEST_LEVEL FIT_STEPS fit_sigmoid"
    ),
    ("kickdist.metrics.quality.distortion", "kickdist.metrics.quality.parts"): (
        "Distortion find_distortion=Distortion"
    ),
    ("kickdist.metrics.quality.distortion", "kickdist.metrics.quality.parts:Distortion"): (
        "SEGMENT FREQUENCIES_HZ SWEEP_DIVISOR PEAK_HEIGHT PEAK_PROMINENCE PEAK_WIDTH"
    ),
    ("kickdist.metrics.quality.lines", "kickdist.metrics.quality.parts"): "best_line=_best_line",
    ("kickdist.metrics.quality.loudness", "kickdist.metrics.quality.parts"): (
        "Loudness measure_loudness=Loudness TAIL_DB=Loudness.TAIL_DB"
    ),
    ("kickdist.metrics.quality.peaks", "kickdist.metrics.quality.parts"): (
        "CYCLE_WIDTH TONE_HEIGHT wide_peaks tone_end"
    ),
    ("kickdist.metrics.quality.pitch", "kickdist.metrics.quality.parts"): "Pitch track_pitch=Pitch",
    ("kickdist.metrics.quality.pitch", "kickdist.metrics.quality.parts:Pitch"): (
        "TONE_HZ CORNERS_HZ SPAN SETTLING AVERAGE DELAY"
    ),
    ("kickdist.metrics.quality.response", "kickdist.metrics.quality.parts"): "Response fit_response=Response",
    ("kickdist.metrics.quality.response", "kickdist.metrics.quality.parts:Response"): (
        "ATTACK BEST_SLOPE_DB BRIGHT_PENALTY RESIDUE_SCALE_DB2 FLOOR"
    ),
    ("kickdist.metrics.timbre.hearing", "kickdist.metrics.timbre.zwicker"): (
        "FRAME FULL_SCALE_DB BARK BANDS TOP_BANDS_HZ LEVELS_DB LOWERING_DB FIRST_THIRDS EDGES THRESHOLD_DB "
        "EAR_DB WIDTH_DB MASKING Hearing=SpecificLoudness hear=SpecificLoudness"
    ),
    ("kickdist.metrics.timbre.percussion", "kickdist.metrics.timbre.hardness"): (
        "FRAME=ONSET_FRAME HOP=ONSET_HOP EARLY_FRAMES MEL_BANDS RANGE MEDIAN_SPAN PROBES magnitudes "
        "onset_strength percussive_share"
    ),
    ("kickdist.metrics.timbre.preparation", "kickdist.audio.loudness"): (
        "SILENT_LUFS=ABSOLUTE_GATE_LUFS GATE=RELATIVE_GATE LUFS_OFFSET=OFFSET_DB"
    ),
    ("kickdist.metrics.timbre.preparation", "kickdist.metrics.timbre"): (
        "SAMPLES LATEST_ONSET FLOOR TARGET_LUFS"
    ),
    ("kickdist.metrics.timbre.spectra", "kickdist.audio.spectra"): "frames",
    ("kickdist.metrics.timbre.spectra", "kickdist.metrics.timbre.balance"): (
        "tapered=_tapered power_spectra=_power_spectra"
    ),
    ("kickdist.metrics.timbre.warmth", "kickdist.metrics.timbre.balance"): (
        "FRAME=WARMTH_FRAME HOP=WARMTH_HOP PITCH_CONTRAST=FUNDAMENTAL_CONTRAST WARM_HZ SLOPE_START "
        "LATEST_SLOPE_START_HZ LEAST_CENTROID_HZ=RUMBLE_HZ warmth"
    ),
    ("kickdist.metrics.timbre.weightings", "kickdist.metrics.timbre.zwicker"): (
        "BOOM_HZ LEAST_BOOM LEAST_LOW_LOUDNESS LEAST_ACUM boominess sharpness"
    ),
    ("kickdist.models.fast.heads", "kickdist.ddsp.heads"): "Curves=CurveHead",
    ("kickdist.models.fast.instrument", "kickdist.ddsp.decimated"): "HEARD_AS_AIR Sketcher=DecimatedRenderer",
    ("kickdist.models.fast.instrument", "kickdist.ddsp.instrument"): "Moments=SparseRenderer",
    ("kickdist.models.fast.sketch", "kickdist.ddsp.decimated"): "Sketch=DecimatedRender",
    ("kickdist.models.fast.synth", "kickdist.ddsp.synth"): "NOISE_STRIDE",
    ("kickdist.models.fast.views", "kickdist.ddsp.features"): "Views=CriticFeatures",
    ("kickdist.models.fast.witness", "kickdist.ddsp.witness"): "Witness=MmdWitness",
    ("kickdist.models.ndm.atlas", "kickdist.models.ndm.class_pca"): "Atlas=ClassPca",
    ("kickdist.models.spectra", "kickdist.audio.spectra"): "mel_filters",
    ("kickdist.models.style.networks", "kickdist.models.style.networks"): "Listener=Critic",
    ("kickdist.models.style.presets", "kickdist.models.style.settings"): "PRESETS",
    ("kickdist.models.tables", "kickdist.nn.layers"): "Tables=ConstantBuffers",
    ("kickdist.models.unet.curves", "kickdist.ddsp.layout"): "SECONDS",
    ("kickdist.models.unet.curves", "kickdist.models.unet.style"): "KNEE_SECONDS DEGREE Curves=Splines",
    ("kickdist.models.unet.envelope", "kickdist.models.unet.synth"): (
        "LONGEST_ATTACK_SECONDS DECAY_SECONDS DECAY_DB with_attack with_decay"
    ),
    ("kickdist.models.unet.examples", "kickdist.models.unet.examples"): "Examples=AnalysedExamples",
    ("kickdist.models.unet.generator", "kickdist.models.unet.network"): (
        "TONE_CHANNELS FEATURE_GAIN NOISE_START NOISE_GAIN NOISE_LIMITS Output Generator"
    ),
    ("kickdist.models.unet.losses", "kickdist.models.unet.recipe"): (
        "STFT_SECONDS HIGH_FROM_HZ QUIETEST_DB LOUDNESS_EXPONENT LOUDNESS_WEIGHT stft_loss level_loss"
    ),
    ("kickdist.models.unet.pitch", "kickdist.models.unet.analysis"): (
        "ITERATIONS STIFFNESS RISING_STIFFNESS GUESS_STIFFNESS LARGEST_STEP fit_pitch"
    ),
    ("kickdist.recipe", "kickdist.recipe"): "Figures=Metrics",
    ("kickdist.synthesis.equipping", "kickdist.inference.latent.fitting"): "equip=add_controls",
    ("kickdist.synthesis.export", "kickdist.export.names"): "MAX_NAME",
    ("kickdist.training.evaluation", "kickdist.training.evaluator"): "Judge=Evaluator",
    ("serve.backend", "serve.backend"): "Take=EncodedSound",
    ("serve.deployment", "serve.deployment"): "TARGET_REQUESTS=TARGET_CALLS",
    ("serve.fleet", "serve.ray_backend"): "ATTEMPTS PATIENCE_SECONDS COUNT_SECONDS Fleet=RayBackend",
    ("serve.osc.device", "serve.osc.__main__"): "PATCH SUFFIX INSTRUMENT write_device",
    ("serve.osc.roles", "serve.osc.panel"): "AXES KNOBS RANGE assign_roles from_centre from_start",
    ("serve.replica", "serve.replica"): "Parcel=ModelRef",
    ("serve.web.monitoring", "serve.web.app"): "router=MONITORING health metrics",
    ("serve.web.orders", "serve.web.bodies"): "first_request checked_request check_controls",
    ("serve.web.specification", "serve.web.specification"): "NEED_TOOLS=NEED_LATENT_CONTROLS",
    ("tune.allocation", "kickdist.cluster.allocation"): "POLL_SECONDS JOIN_SECONDS FREE_PORTS Allocation",
    ("tune.cluster", "kickdist.cli.console"): "require_extra",
    ("tune.cluster", "kickdist.cluster.head"): (
        "SWITCHES WITHHELD OBJECT_STORE_BYTES START_ATTEMPTS LONGEST_TEMP_PATH ray_environment "
        "scratch_folder head exit_on_term"
    ),
    ("tune.compare.local", "tune.compare.launch"): "POLL_SECONDS run_here=_run",
    ("tune.jobs", "kickdist.cluster.jobs"): "REQUEUES Jobs",
    ("tune.launch", "tune.search"): "run_here=_run_here run_in_job=_run_in_job",
    ("tune.ledger", "tune.state"): "FAILURES_IN_A_ROW Ledger=SearchState",
    ("tune.report", "tune.results"): "TEMPLATE",
    ("tune.space", "tune.space"): "RATE_SPAN=SPAN",
    ("tune.stages", "tune.space"): "Stages",
    ("tune.training", "tune.training"): "NEWS_MARK=RESULT_MARK News=Result Tell=Report",
    ("tune.tuner", "tune.driver"): "run_trials",
}
"""Names that left the first module for the second, or for a class in it. `Old=New` was also renamed."""


def home_of(name: str) -> str:
    """Where a module is today. It moves with its package, unless it has a line of its own."""
    package, _, module = name.rpartition(".")
    home = HOMES.get(name) or (f"{home_of(package)}.{module}" if package else name)
    return name if home == name else home_of(home)


@cache
def _departed() -> dict[str, dict[str, tuple[str, str]]]:
    """By each module's present name, the names that it has lost, and the place and name that each has now."""
    modules: dict[str, dict[str, tuple[str, str]]] = {}
    for (module, place), names in NAMES.items():
        for old, _, new in (name.partition("=") for name in names.split()):
            modules.setdefault(home_of(module), {})[old] = place, new or old
    return modules


def _follow(module: str, name: str) -> object:
    if name not in _departed()[module]:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    place, new = _departed()[module][name]
    return attrgetter(new)(resolve_name(place if ":" in place else f"{place}:"))


class _Alias(Loader):
    """Gives the very module under its old name."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(home_of(module.__name__))


class _Split(Loader):
    """Stands in for a module whose names have all gone elsewhere."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_follow, module.__name__)


class _Source(SourceFileLoader):
    """Loads a module as usual, and lets it find the names that it has lost."""

    def exec_module(self, module: ModuleType) -> None:
        _Split().exec_module(module)
        super().exec_module(module)


class MovedModules(MetaPathFinder):
    """Loads nothing until it is asked for."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if home_of(name) != name:
            return ModuleSpec(name, _Alias())
        if name not in _departed():
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None:
            return ModuleSpec(name, _Split())
        if isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Source(name, spec.loader.path)
        return spec
