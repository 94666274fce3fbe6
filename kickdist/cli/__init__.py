"""The `kickdist` command. Each command imports its work when it runs, so that `--help` is quick."""

from kickdist.cli import controls, data, evaluate, generate, listen, morph, report, score, train, vary
from kickdist.cli.console import new_app, run

app = new_app("Neural synthesis of kick drums and other one-shots at 44.1 kHz.")
for command in (
    generate.generate,
    vary.vary,
    morph.morph,
    controls.controls,
    train.train,
    score.score,
    evaluate.evaluate,
    report.report,
    listen.listen,
):
    app.command()(command)
app.add_typer(data.app, name="data")


def main() -> None:
    run(app)
