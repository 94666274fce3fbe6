"""Measures real drums of each role, and prints the table `ROLES` of kickdist/inference/roles.py.

python benchmarks/roles.py drums/train
"""

import re
from pathlib import Path

import numpy as np
from scipy.stats import median_abs_deviation

import kickdist
from kickdist.audio import RATE
from kickdist.audio.loudness import momentary_lufs
from kickdist.cli.console import new_app, run
from kickdist.inference.roles import measure
from kickdist.instrument.finishing import finish

FILES = {
    "kick": "kick/",
    "snare": "snare/",
    "clap": "clap/",
    "hat_closed": "hat_closed/(?!.*(pedal|_hf_))",
    "hat_pedal": "hat_closed/.*(pedal|_hf_)",
    "hat_open": "hat_open/",
    "tom_low": "tom/.*(low|lotom|_lo_|floor|_lt|_tl_)",
    "tom_mid": "tom/.*(mid|med|_mt|_tm_)",
    "tom_high": "tom/.*(high|hitom|_hi(_|$)|_ht|_th_)",
    "crash": "cymbal/.*(crash|_cr_)",
    "ride": "cymbal/.*(ride|_rd_)",
    "splash": "cymbal/.*splash",
    "rim": "perc/.*(rim|_ss_|_rs$)",
    "cowbell": "perc/.*cowbell",
    "tambourine": "perc/.*(tamb|_tb$)",
    "conga_high": r"perc/.*(highconga|conga_high|_conga_v|mutedconga|_[hm]c\d)",
    "conga_low": r"perc/.*(low_?conga|_lc\d)",
    "maracas": "perc/.*(maraca|shaker|_ma$|_sh_)",
    "claves": "perc/.*(clave|_cl$)",
}
"""How the open corpus names the recordings of each role."""
SECONDS = 4
PRIOR_COUNT = 4
"""A role's spread counts the usual one as this many recordings, since some roles have only a few."""


def main(train: Path) -> None:
    figures = {}
    for role, pattern in FILES.items():
        paths = [
            each for each in train.glob("*/*") if re.match(pattern, f"{each.parent.name}/{each.stem}".lower())
        ]
        sounds = (finish(np.pad(kickdist.read(path)[: SECONDS * RATE], (0, RATE // 4))) for path in paths)
        figures[role] = np.array([[*measure(sound), momentary_lufs(sound)] for sound in sounds])
    spreads = {role: median_abs_deviation(rows[:, :-1], scale="normal") for role, rows in figures.items()}
    usual = np.median(list(spreads.values()), 0)
    for role, rows in figures.items():
        *median, lufs = np.median(rows, 0).round(1).tolist()
        spread = np.sqrt(np.average([spreads[role] ** 2, usual**2], 0, [len(rows), PRIOR_COUNT]))
        print(
            f'    "{role}": Role({tuple(median)}, {tuple(spread.round(2).tolist())}, {lufs}),  # {len(rows)}'
        )


if __name__ == "__main__":
    app = new_app()
    app.command()(main)
    run(app)
