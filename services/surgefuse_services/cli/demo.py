"""`demo`."""

from pathlib import Path
from typing import Annotated

import typer

from surgefuse_services.cli.output import say

app = typer.Typer()


@app.command()
def demo(
    out: Annotated[Path, typer.Option("--out", "-o", help="The folder to write in.")] = Path("demo-output"),
    inputs_only: Annotated[bool, typer.Option("--inputs-only", help="Only write the inputs, as files.")] = False,
) -> None:
    """Run the whole flow on a synthetic coast, and write maps."""
    from surgefuse_services.demo.folder import staged
    from surgefuse_services.demo.inputs import write_inputs
    from surgefuse_services.demo.world import World

    with staged(out) as scratch:
        write_inputs(World(), scratch)
    say(f"Wrote synthetic inputs to {out}; SYNTHETIC.txt there lists them")
