"""`kickdist serve`, or `python -m serve`. Nothing slow is imported until it is needed."""

from typing import Annotated

from typer import Argument, Option

from kickdist.cli.console import new_app, require_extra, run
from serve import launch
from serve.options import Options

EXTRA = ("ray",)
DEFAULT = Options()


def serve(
    models: Annotated[
        list[str] | None,
        Argument(
            metavar="[MODEL]...",
            help="Bundled names, model files, or run or search folders. The first is the default.",
            show_default="all bundled",
        ),
    ] = None,
    host: Annotated[str, Option(help="The address to listen on; 0.0.0.0 for all.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="The port; 0 for any free one.")] = 8000,
    min_replicas: Annotated[int, Option(help="Replicas when idle.")] = DEFAULT.min_replicas,
    max_replicas: Annotated[
        int | None, Option(help="Replicas under load.", show_default="all that fit")
    ] = None,
    cpus: Annotated[float, Option(help="CPUs a replica.")] = DEFAULT.cpus,
    gpus: Annotated[float, Option(help="A replica's share of a GPU, such as 0.25.")] = DEFAULT.gpus,
    batch: Annotated[int, Option(help="Most sounds in a forward pass.")] = DEFAULT.batch,
    queue: Annotated[int, Option(help="Most requests at a time; more get 503.")] = DEFAULT.queue,
    idle_seconds: Annotated[float, Option(help="Wait before dropping a replica.")] = DEFAULT.idle_seconds,
) -> None:
    """Serve models over HTTP on Ray Serve, for many callers.

    A model is reloaded when its file changes. Set KICKDIST_API_KEY to require a key.
    """
    require_extra("serve", EXTRA, "The service")
    options = Options.of(
        {
            "models": models or DEFAULT.models,
            "min_replicas": min_replicas,
            "max_replicas": max_replicas,
            "cpus": cpus,
            "gpus": gpus,
            "batch": batch,
            "queue": queue,
            "idle_seconds": idle_seconds,
        }
    )
    launch.run(options, host, port)


def main() -> None:
    app = new_app()
    app.command()(serve)
    run(app)


if __name__ == "__main__":
    main()
