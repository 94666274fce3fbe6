"""The `kickdist` command. Each command imports its work when it runs, so that `--help` is quick."""

from functools import cache
from importlib.metadata import EntryPoints, entry_points
from typing import Annotated, Any

import typer
from typer.core import TyperGroup
from typer.main import get_command

from kickdist import __version__
from kickdist.cli import data, doctor, edit, evaluate, generate, listen, report, score, scripts, train
from kickdist.cli.console import new_app, run


class _Commands(TyperGroup):
    """Adds the commands that other packages declare as entry points, and imports each only when needed."""

    def list_commands(self, ctx: Any) -> list[str]:
        return [*super().list_commands(ctx), *sorted(self._declared().names)]

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if (own := super().get_command(ctx, cmd_name)) or cmd_name not in self._declared().names:
            return own
        single = new_app()
        single.command(cmd_name)(self._declared()[cmd_name].load())
        return get_command(single)

    @staticmethod
    @cache
    def _declared() -> EntryPoints:
        return entry_points(group="kickdist.commands")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"kickdist {__version__}")
        raise typer.Exit


app = new_app("Neural synthesis of kick drums and other one-shots at 44.1 kHz.")


@app.callback(cls=_Commands)
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


for command in (
    generate.generate,
    generate.vary,
    generate.reshape,
    generate.morph,
    generate.kit,
    edit.edit,
    generate.controls,
    train.train,
    doctor.doctor,
    score.score,
    evaluate.evaluate,
    report.report,
    listen.listen,
    scripts.scripts,
):
    app.command()(command)
app.add_typer(data.app, name="data")


def main() -> None:
    run(app)
