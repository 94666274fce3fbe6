"""Does a model make the class that is asked for? A classifier fitted to real sounds decides.

python benchmarks/classes.py kit drums/train drums/test
"""

from pathlib import Path

import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import kickdist
from kickdist.audio.shaping import one_shot
from kickdist.cli.console import new_app, run
from kickdist.controls import CLASS
from kickdist.data.corpus import load_corpus
from kickdist.metrics.embedding import embed


def labelled(folder: Path) -> tuple[np.ndarray, np.ndarray]:
    corpus = load_corpus(folder)
    return embed(corpus.take(range(len(corpus)))), np.array(corpus.classes)[corpus.labels]


def main(model: str, train: Path, test: Path, n: int = 100) -> None:
    classifier = make_pipeline(StandardScaler(), SVC(C=10, class_weight="balanced")).fit(*labelled(train))
    embeddings, names = labelled(test)
    right = classifier.predict(embeddings) == names
    loaded = kickdist.load(model)
    print("| Class | Real test sounds | Named right | Generated, named as asked |\n|---|---|---|---|")
    rows = []
    for name in loaded.classes:
        sounds = np.stack([one_shot(each) for each in loaded.generate(n, controls={CLASS: name})])
        asked = np.mean(classifier.predict(embed(sounds)) == name)
        rows.append((np.sum(names == name), right[names == name].mean(), asked))
        print("| {} | {} | {:.2f} | {:.2f} |".format(name, *rows[-1]))
    counts, *rates = np.transpose(rows)
    for title, weights in (("Mean of the classes", None), ("Weighted as the test set", counts)):
        real, generated = np.average(rates, 1, weights)
        print(f"| {title} | | {real:.2f} | {generated:.2f}, or {generated / real:.2f} times as often |")


if __name__ == "__main__":
    app = new_app()
    app.command()(main)
    run(app)
