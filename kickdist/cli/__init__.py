"""The `kickdist` command. Each command imports its work when it runs, so that `--help` is quick."""

from kickdist.cli import data, evaluate, generate, report, score, train
from kickdist.cli.console import new_app, run

app = new_app("Neural synthesis of kick drums and other one-shots at 44.1 kHz.")
for command in (generate.generate, train.train, score.score, evaluate.evaluate, report.report):
    app.command()(command)
app.add_typer(data.app, name="data")


def main() -> None:
    run(app)
