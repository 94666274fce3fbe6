import numpy as np
import pytest

import kickdist
from kickdist.audio import LENGTH, RATE
from kickdist.audio.filters import highpass, lowpass
from kickdist.audio.shaping import one_shot
from kickdist.config import LayeringSettings
from kickdist.data import corpus as corpus_module
from kickdist.data import layering
from kickdist.data.corpus import load_corpus
from kickdist.data.layering import ExampleSampler, LayerPair, render, vet_pool

SECONDS = np.arange(LENGTH) / RATE
LOW, HIGH = (np.sin(2 * np.pi * hz * SECONDS).astype(np.float32) for hz in (60, 3000))
VARIED = {"crossover_hz": (300, 600), "pitch_semitones": 2, "allpass": True, "level_db": 6, "decay": 0.5}
KEYS = np.append(np.arange(99), 2**62 - 1)


@pytest.fixture
def corpus(pack):
    return load_corpus(pack(*(f"{name}/{number}.wav" for name in "ab" for number in range(6))))


def layer(low, high, **variations):
    return LayerPair(0, 1, **variations).render(low, high)


def component(sound, hz, start=0.1):
    """The complex amplitude at `hz` over a tenth of a second."""
    window = slice(round(start * RATE), round(start * RATE) + RATE // 10)
    return np.mean(sound[window] * np.exp(-2j * np.pi * hz * SECONDS[window]))


def balance_db(sound, start=0.1):
    return 20 * np.log10(abs(component(sound, 3000, start) / component(sound, 60, start)))


def plain_share(audio, corpus):
    plain = {sound.tobytes() for sound in corpus}
    return np.mean([sound.tobytes() in plain for sound in audio])


def test_layering_follows_the_thesis(corpus):
    expected = one_shot(lowpass(corpus[0], 400, 3) + highpass(corpus[1], 400, 4))
    assert np.abs(layer(corpus[0], corpus[1]) - expected).max() < 1e-6


def test_layered_examples_have_the_corpus_length(pack):
    corpus = load_corpus(pack(*"abcd"), length=2 * LENGTH)
    assert ExampleSampler(corpus, LayeringSettings(max_q=100), 0).draw(KEYS[:3])[0].shape == (3, 2 * LENGTH)
    long = layer(np.tile(LOW, 2), np.tile(HIGH, 2), decay_db_per_second=1)
    assert np.abs(long[-4096:]).max() > 0.5


def test_pitch_and_allpass_vary_the_lower_layer():
    octave_up, turned = layer(LOW, HIGH, semitones=12), layer(LOW, HIGH, allpass_hz=60)
    assert abs(component(octave_up, 120)) == pytest.approx(abs(component(octave_up, 3000)), rel=0.01)
    turn = component(turned, 60) / component(layer(LOW, HIGH), 60)
    assert np.angle(turn, deg=True) == pytest.approx(-90, abs=2)


def test_level_and_decay_vary_the_upper_layer():
    assert balance_db(layer(LOW, HIGH, level_db=-6)) == pytest.approx(-6, abs=0.1)
    damped = layer(LOW, HIGH, decay_db_per_second=100)
    assert balance_db(damped, 0.2) - balance_db(damped, 0.1) == pytest.approx(-10, abs=0.1)


def test_layers_come_from_the_better_half_of_their_own_class(corpus):
    q1, q2, q3, q4, q5 = corpus.qualities().T
    verdicts = vet_pool(corpus, LayeringSettings(max_q=100), 0)
    for label, members in corpus.members().items():
        lows = sorted(members, key=(5 * q1 + q3 + q5).__getitem__)[:3]
        highs = sorted(members, key=(q2 + q4).__getitem__)[:3]
        pairs = sorted(pair[:2] for pair in verdicts[label])
        assert pairs == sorted((low, high) for low in lows for high in highs)


def test_the_cut_off_applies_to_the_layered_sound(corpus, monkeypatch):
    def accepted(max_q):
        verdicts = vet_pool(corpus, LayeringSettings(pool=16, max_q=max_q, **VARIED), 0)
        return [pair for pair, passes in (verdicts[0] | verdicts[1]).items() if passes]

    scores = {c: kickdist.quality(render(corpus.samples, c), RATE).q for c in accepted(100)}
    assert all(len(set(values)) > 2 for values in zip(*scores, strict=True))
    cut_off = np.median(list(scores.values()))
    monkeypatch.delattr(layering, "quality")  # From here on, only the cache can answer.
    assert accepted(cut_off) == [choice for choice, q in scores.items() if q < cut_off]


def test_an_example_depends_on_its_key_alone(corpus):
    settings = LayeringSettings(pool=16, share=0.5, max_q=100, **VARIED)
    audio, labels = ExampleSampler(corpus, settings, 1).draw(KEYS)
    again, labels_again = ExampleSampler(corpus, settings, 1).draw(KEYS[::-7])
    assert np.array_equal(again, audio[::-7])
    assert np.array_equal(labels_again, labels[::-7])
    assert (audio.dtype, set(np.abs(audio).max(axis=1)), set(labels)) == (np.float32, {1}, {0, 1})
    assert 0.3 < plain_share(audio, corpus) < 0.7


def test_without_layering_no_quality_is_measured(corpus, monkeypatch):
    monkeypatch.delattr(corpus_module, "quality")
    audio, _ = ExampleSampler(corpus, LayeringSettings(share=0), 0).draw(KEYS)
    assert plain_share(audio, corpus) == 1


def test_validation_sounds_never_feed_the_layering(corpus, monkeypatch):
    train, validation = corpus.split(0.3)
    starts, read = set(), type(corpus.samples).unpadded
    monkeypatch.setattr(
        type(corpus.samples),
        "unpadded",
        lambda samples, index: starts.add(samples.spans[index, 0]) or read(samples, index),
    )
    audio, _ = ExampleSampler(train, LayeringSettings(max_q=100, best_share=1, pool=16), 0).draw(KEYS)
    assert starts == set(train.samples.spans[:, 0])
    assert starts.isdisjoint(validation.samples.spans[:, 0])
    assert plain_share(audio, train) == 0


def test_plain_sounds_stand_in_when_nothing_passes(corpus, caplog):
    audio, _ = ExampleSampler(corpus, LayeringSettings(max_q=0.001), 0).draw(KEYS)
    assert plain_share(audio, corpus) == 1
    assert "Only 0 of 9 layered sounds of class 'b'" in caplog.text


@pytest.mark.parametrize(("given", "hz"), [(350, (350, 350)), ("300-600", (300, 600)), ([30, 60], (30, 60))])
def test_the_crossover_is_a_frequency_or_a_range(given, hz):
    assert LayeringSettings(crossover_hz=given).crossover_hz == hz
