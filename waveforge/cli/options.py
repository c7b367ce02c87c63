"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

DEFAULT_STORE = Path("waveforge.zarr")

StorePath = Annotated[Path, Option("--store", envvar="WAVEFORGE_STORE", metavar="PATH", help="The Zarr store.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.")]
LogFile = Annotated[
    Path | None,
    Option("--log", envvar="WAVEFORGE_LOG", metavar="FILE", help="Also append messages, with times, to this file."),
]
Out = Annotated[
    Path | None,
    Option(
        "--out",
        metavar="DIR",
        help="Where results go. Default: the recipe's out or results/RECIPE, in a subfolder for backtest and tune.",
    ),
]
Overrides = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a recipe key, as in model.use=ar. Repeatable.")
]
Jobs = Annotated[
    int,
    Option("--jobs", min=1, metavar="N", help="Do this many recipes, stations or trials at once, in local processes."),
]
Scheduler = Annotated[str | None, Option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster.")]
Recipes = Annotated[list[Path], Argument(metavar="RECIPE", help="One or more recipe files.", show_default=False)]
RecipeStore = Annotated[
    Path | None,
    Option("--store", metavar="PATH", help="Default: the recipe's store, WAVEFORGE_STORE or ./waveforge.zarr."),
]
