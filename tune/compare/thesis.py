"""Table 4.2 of Damen's *Generating Kick Drum Samples with Neural Networks* (2021), by our names."""

from typing import NamedTuple


class Published(NamedTuple):
    name: str
    hours: float | None
    q_mean: float
    q_min: float
    q_max: float
    fad_vggish: float | None


TABLE = {
    "(train)": Published("Dataset", None, 0.720, 0.329, 1.610, None),
    "(layered)": Published("Augmented", None, 0.650, 0.428, 1.420, 1.648),
    "wavegan-unlayered": Published("WaveGAN (Baseline)", 24.5, 0.911, 0.656, 3.369, 5.302),
    "wavegan": Published("WaveGAN (augment)", 23.0, 0.918, 0.581, 2.003, 3.591),
    "wavegan-alpha": Published("WaveGAN (α-fading)", 65.7, 0.689, 0.493, 1.567, 5.617),
    "wavegan-eta": Published("WaveGAN (η-fading)", 36.8, 0.702, 0.471, 2.602, 3.891),
    "pgan-magif": Published("Nistal PGAN (mag-if)", 10.5, 1.122, 0.684, 2.919, 7.449),
    "pgan-complex": Published("Nistal PGAN (complex)", 27.6, 1.795, 0.723, 4.125, 8.842),
}
REMARKS = {
    "specgan": "very distorted; no figures",
    "pgan-waveform": "made only a click",
    "wavenet": "made no kicks",
    "wavernn": "made no kicks",
}
"""What the thesis says of the models that it tried and left out of the table."""
