"""Fitting the latent controls to a trained synth, from its own sounds alone."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from scipy.optimize import linear_sum_assignment
from torch.nn import functional

from kickdist.audio import Audio
from kickdist.audio.shaping import one_shot
from kickdist.config import LatentSettings
from kickdist.controls import CLASS
from kickdist.inference.latent.controls import LatentControls, class_names
from kickdist.inference.latent.encoder import Encoder
from kickdist.inference.latent.space import Fader, Space
from kickdist.inference.loading import load
from kickdist.metrics.embedding import embed
from kickdist.metrics.timbre import FEATURES, timbre
from kickdist.metrics.traits import TRAITS, traits
from kickdist.models.modelfile import Fitted, write_model
from kickdist.nn.trainable import trainable
from kickdist.synth import LatentSynth

log = logging.getLogger(__name__)

FIRST_SEED = 2**31
"""Far from the seeds that people type, and on which the latent controls are judged."""
RENDER_BATCH = 16
MOST_AXES = 128
LEAST_SPREAD = 1e-4
"""Relative to the first axis. Less is rounding."""
RIDGE = 8.0
"""Regressions act as if they had also seen this many sounds in which nothing depends on the style."""
TIMBRE_SHARE = 0.5
"""Of the sounds, for the slow timbral features."""
SOUNDS_PER_PROBE = 16
"""Faders are tried on one sound in so many."""
BODY_SECONDS = np.linspace(0.05, 0.25, 5)
PROBE_STEP = 1.0
PROBE_SAMPLES = 2**16
"""A fader's effect shows in the first 1.5 s, and measuring a long silence after that takes time."""
AXES_PER_FADER = 2
"""Some principal axes do one thing to one sound and the opposite to the next, so more are tried than kept."""
LEAST_TRAIT_SPREAD = 0.01
"""A trait that hardly varies must not be magnified into a label."""

PLAINNESS = 0.97 ** np.arange(len(TRAITS))
"""Of traits that move together, the earlier and plainer one gives the label."""
TAKEN_TRAIT = 0.3
"""A trait that already labels a fader counts this much, so that the faders do different things."""
DEPENDABILITY = 12
"""An effect counts half if one sound in 35 goes against it."""

ENCODER_BATCH = 64
EPOCHS = 40
LEARNING_RATE = 0.02
JITTER = 0.3
"""Noise on the standardised inputs, because real sounds stray from the generated ones that it learns from."""
LEAST_SPREAD_DB = 2.0
"""A figure that hardly varies among generated sounds must not be magnified when a real one differs."""


@dataclass(frozen=True)
class _Sample:
    synth: LatentSynth
    styles: np.ndarray  # [n, size]
    labels: np.ndarray  # [n]

    def sounds(self, styles: np.ndarray) -> Iterator[Audio]:
        """One-shots, a batch at a time. Row i always has the same noise."""
        for start in range(0, len(styles), RENDER_BATCH):
            some = torch.tensor(styles[start : start + RENDER_BATCH], device=self.synth.device)
            seeds = range(FIRST_SEED + start, FIRST_SEED + start + len(some))
            raw = self.synth.synthesise(
                some.unflatten(1, (len(self.synth.layers), -1)), seeds, [{}] * len(some)
            )
            yield np.stack([one_shot(sound, len(sound)) for sound in raw.float().cpu().numpy()])

    def within_class(self, values: np.ndarray) -> np.ndarray:
        """The first rows' `values`, less the mean of their class."""
        labels = self.labels[: len(values)]
        return values - _class_means(values, labels)[labels]


def add_controls(path: Path, device: torch.device | str = "cpu") -> None:
    """Fit the latent controls and add them to the model file, unless it has them or can have none."""
    model = load(path)
    synth, settings = model.synth, model.config.latent
    if model.latent or not settings.sounds or not isinstance(synth, LatentSynth):
        return
    log.info("Fitting the latent controls to %d generated sounds.", settings.sounds)
    latent = fit_controls(synth.to(device), settings)
    fitted = Fitted(*latent.stored())
    write_model(path, synth, model.config, model.classes, model.facts, fitted, latent.space.controls)


@torch.no_grad()
def fit_controls(synth: LatentSynth, settings: LatentSettings) -> LatentControls:
    sample = _draw(synth, settings.sounds)
    centres = _class_means(sample.styles, sample.labels)
    axes = principal_axes(sample.styles - centres.mean(0), MOST_AXES)
    nothing = axes[:0]
    space = Space(centres, axes, nothing, nothing, nothing, nothing)
    space = replace(
        space, class_reading=_reading(sample.styles - space.mean, np.eye(len(centres))[sample.labels])
    )

    needs_encoder = synth.encode(torch.linspace(1, 0, synth.length, device=synth.device)[None]) is None
    needs_knobs = settings.timbre and not any(control.name in FEATURES for control in synth.controls)
    timbre_count = max(round(TIMBRE_SHARE * len(sample.styles)), 2 * len(centres)) * needs_knobs
    embeddings: list[np.ndarray] = []
    features: list[Sequence[float]] = []
    for sounds in sample.sounds(sample.styles if needs_encoder else sample.styles[:timbre_count]):
        embeddings += list(embed(sounds)) if needs_encoder else []
        features += [_timbre(sound) for sound in sounds[: timbre_count - len(features)]]
    if needs_knobs:
        measured = np.array(features)
        if settings.distortion and len(centres) == 1:
            hardness, overtones = measured[:, FEATURES.index("hardness")], _overtones(sample, len(measured))
            hardness += settings.distortion * hardness.std() * overtones / (overtones.std() + 1e-3)
        space = _with_knobs(space, sample, measured)
    if settings.faders:
        space = _with_faders(space, sample, settings)
    if not needs_encoder:
        return LatentControls(synth.player(), space, None)
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(0)
        spreads = np.linalg.norm(axes, axis=1)
        return LatentControls(
            synth.player(),
            space,
            train_encoder(np.array(embeddings), space.coordinates(sample.styles), spreads),
        )


@torch.enable_grad()
def train_encoder(embeddings: np.ndarray, coordinates: np.ndarray, spreads: np.ndarray) -> Encoder:
    """Errors count more along axes of a wider spread. It draws from torch's global generator."""
    inputs, targets = (torch.tensor(each, dtype=torch.float32) for each in (embeddings, coordinates))
    weights = torch.tensor(spreads / spreads.mean(), dtype=torch.float32)
    encoder = trainable(played := Encoder(inputs.shape[1], targets.shape[1]))
    encoder.centre, encoder.spread = inputs.mean(0), inputs.std(0, correction=0).clamp(min=LEAST_SPREAD_DB)
    optimiser = torch.optim.Adam(encoder.parameters(), LEARNING_RATE, fused=True)
    steps = max(EPOCHS * len(inputs) // ENCODER_BATCH, 1)
    for step in range(steps):
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * (1 - step / steps)
        rows = torch.randint(len(inputs), (ENCODER_BATCH,))
        guess = encoder(inputs[rows] + JITTER * encoder.spread * torch.randn(ENCODER_BATCH, inputs.shape[1]))
        (functional.mse_loss(guess, targets[rows], reduction="none") * weights).mean().backward()
        optimiser.step()
        optimiser.zero_grad()
    played.load({name: each.numpy() for name, each in encoder.state_dict().items()})
    return played


def principal_axes(offsets: np.ndarray, most: int) -> np.ndarray:
    """[axes, size], widest first, each as long as the standard deviation of `offsets` along it."""
    variances, directions = np.linalg.eigh(offsets.T.astype(np.float64) @ offsets / len(offsets))
    spreads = np.sqrt(variances.clip(1e-12))[::-1][:most]
    axes = spreads[:, None] * directions.T[::-1][:most]
    return axes[spreads >= LEAST_SPREAD * spreads[0]].astype(np.float32)


def _draw(synth: LatentSynth, count: int) -> _Sample:
    """The classes take turns."""
    names = class_names(synth)
    classes = max(len(names), 1)
    labels = np.arange(max(count, 2 * classes)) % classes
    seeds = range(FIRST_SEED, FIRST_SEED + len(labels))
    styles = synth.styles(seeds, [{CLASS: names[label]} if names else {} for label in labels])
    return _Sample(synth, styles.flatten(1).float().cpu().numpy(), labels)


def _class_means(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return np.stack([values[labels == label].mean(0) for label in range(labels.max() + 1)])


def _timbre(sound: Audio) -> Sequence[float]:
    return timbre(sound) if sound.any() else [0.0] * len(FEATURES)


def _overtones(sample: _Sample, count: int) -> np.ndarray:
    """[count]: how strong each patch's harmonics are after the attack. The higher ones count for more."""
    styles, strengths = torch.tensor(sample.styles[:count], device=sample.synth.device), np.zeros(count)
    for row, style in enumerate(styles.unflatten(1, (len(sample.synth.layers), -1))):
        if (patch := sample.synth.patch(style, 0, {})) and patch.harmonics and patch.gate_db:
            levels = patch.harmonics.level_db.at(BODY_SECONDS) * patch.gate_db.at(BODY_SECONDS)
            strengths[row] = np.log1p(np.arange(len(levels)) @ np.square(levels).mean(1))
    return strengths


def _reading(offsets: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """[targets, size]: a ridge regression along as many principal axes as the sounds support."""
    axes = principal_axes(offsets, min(MOST_AXES, max(len(offsets) // 8, targets.shape[1])))
    whitening = axes / np.square(axes).sum(1, keepdims=True)
    slopes = (targets - targets.mean(0)).T @ (offsets @ whitening.T) / (len(offsets) + RIDGE)
    return (slopes @ whitening).astype(np.float32)


def _with_knobs(space: Space, sample: _Sample, features: np.ndarray) -> Space:
    features = sample.within_class(features)
    # Clipped, so that a few freak sounds do not set the directions.
    standardised = (features / (features.std(0) + 1e-6)).clip(-3, 3)
    reading = _reading(sample.within_class(sample.styles[: len(features)]), standardised)
    offsets = sample.within_class(sample.styles)
    return replace(space, timbre_reading=reading, timbre_pull=(reading @ offsets.T) @ offsets / len(offsets))


def _with_faders(space: Space, sample: _Sample, settings: LatentSettings) -> Space:
    """Principal axes within the classes, so that a fader changes a sound and not its kind."""
    axes = principal_axes(sample.within_class(sample.styles), AXES_PER_FADER * settings.faders)
    probes = sample.styles[: max(len(sample.styles) // SOUNDS_PER_PROBE, 2)]

    def measure(move: np.ndarray) -> np.ndarray:
        return np.concatenate([traits(each[:, :PROBE_SAMPLES]) for each in sample.sounds(probes + move)])

    spreads = measure(0 * axes[0]).std(0) + LEAST_TRAIT_SPREAD

    def changes(move: np.ndarray) -> np.ndarray:
        return (measure(PROBE_STEP * move) - measure(-PROBE_STEP * move)) / spreads

    effects = np.stack([changes(axis) for axis in axes])
    chosen = choose_faders(effects, settings.faders)
    labelled = {each.trait for each in chosen}
    if len(labelled) < len(chosen):  # no single axis changes another trait dependably, but a mix may
        mixes = axis_mixes(effects[..., [trait not in labelled for trait in TRAITS]]) @ axes
        axes, effects = np.concatenate([axes, mixes]), np.stack([*effects, *map(changes, mixes)])
        chosen = choose_faders(effects, settings.faders)
    if missing := [trait for trait in settings.traits if all(each.trait != trait for each in chosen)]:
        for trait, move in zip(missing, _trait_moves(sample, missing), strict=True):
            rises = changes(move)[:, TRAITS.index(trait)] > 0
            chosen.append(FaderAxis(len(axes), trait, 1, float(rises.mean())))
            axes = np.vstack([axes, move])
    faders = [Fader(f"fader{number}", each.trait, each.agreement) for number, each in enumerate(chosen, 1)]
    moves = [each.sign * axes[each.axis] for each in chosen]
    layers = sample.synth.layers
    for layer in layers if settings.layer_faders and len(layers) > 1 else ():
        mask = np.repeat([each == layer for each in layers], axes.shape[1] // len(layers))
        for fader, move in zip(faders[: len(chosen)], moves[: len(chosen)] * mask, strict=True):
            (part,) = choose_faders(changes(move)[None], 1)
            faders.append(Fader(f"{fader.name}.{layer}", part.trait, part.agreement, layer))
            moves.append(part.sign * move)
    return replace(space, faders=tuple(faders), fader_moves=np.stack(moves))


def _trait_moves(sample: _Sample, names: Sequence[str]) -> np.ndarray:
    """[names, size]: how styles differ, for one standard deviation more of each trait by regression."""
    styles = sample.styles[: max(round(TIMBRE_SHARE * len(sample.styles)), 2 * sample.labels.max() + 2)]
    measured = np.concatenate([traits(each[:, :PROBE_SAMPLES]) for each in sample.sounds(styles)])
    offsets, wanted = sample.within_class(styles), measured[:, [TRAITS.index(name) for name in names]]
    readings = offsets @ _reading(offsets, sample.within_class(wanted)).T
    return ((readings / (readings.std(0) + 1e-9)).T @ offsets / len(offsets)).astype(np.float32)


def axis_mixes(changes: np.ndarray) -> np.ndarray:
    """[traits, axes]: the unit mix of axes that raises each trait most, for those that change at all."""
    slopes = np.median(changes, 1).T
    slopes = slopes[slopes.any(1)]
    return (slopes / np.linalg.norm(slopes, axis=1, keepdims=True)).astype(np.float32)


class FaderAxis(NamedTuple):
    axis: int
    trait: str
    sign: int
    """The way along the axis in which the trait rises."""
    agreement: float
    """Share of the sounds for which it does."""


def choose_faders(changes: np.ndarray, count: int) -> list[FaderAxis]:
    """Clearest first. `changes` is [axes, sounds, traits], in standard deviations of the traits."""
    lean = np.sign(changes).mean(1)
    scores = np.abs(np.median(changes, 1)) * np.abs(lean) ** DEPENDABILITY * PLAINNESS
    # A column for the first use of each trait, another for the second, and so on.
    worth = np.concatenate([scores * TAKEN_TRAIT**uses for uses in range(len(changes))], 1)
    axes, columns = linear_sum_assignment(worth, maximize=True)
    chosen = []
    for best in np.argsort(-worth[axes, columns], kind="stable")[:count]:
        axis, trait = int(axes[best]), columns[best] % len(TRAITS)
        sign = 1 if lean[axis, trait] >= 0 else -1
        chosen.append(
            FaderAxis(axis, TRAITS[trait], sign, float((sign * changes[axis, :, trait] > 0).mean()))
        )
    return chosen
