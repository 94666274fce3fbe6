"""The `kickdist` command. Each command imports its work when it runs, so that `--help` is quick."""

from importlib import import_module

import typer

from kickdist.cli.console import run

app = typer.Typer(
    help="Neural synthesis of kick drums and other one-shots at 44.1 kHz.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _root() -> None:
    pass


# Each module is registered once it exists.
for _name in ("generate", "train", "score", "evaluate", "report", "data"):
    try:
        _module = import_module(f"kickdist.cli.{_name}")
    except ModuleNotFoundError:
        continue
    if _name == "data":
        app.add_typer(_module.app, name="data")
    else:
        app.command()(getattr(_module, _name))


def main() -> None:
    run(app)
