"""`demo`."""

from pathlib import Path
from typing import Annotated

import typer

from surgefuse_services.cli.output import print_json, say, working
from surgefuse_services.cli.session import Session

app = typer.Typer()


@app.command()
def demo(
    context: typer.Context,
    out: Annotated[Path, typer.Option("--out", "-o", help="The folder to write in.")] = Path("demo-output"),
    inputs_only: Annotated[bool, typer.Option("--inputs-only", help="Only write the inputs, as files.")] = False,
) -> None:
    """Run the whole flow on a synthetic coast, in a stack of its own, and write maps."""
    if inputs_only:
        _write_inputs(context.obj, out)
    else:
        _run(context.obj, out)


def _write_inputs(session: Session, out: Path) -> None:
    from surgefuse_services.demo.folder import staged
    from surgefuse_services.demo.inputs import write_inputs
    from surgefuse_services.demo.world import World

    with staged(out) as scratch:
        write_inputs(World(), scratch)
    if session.json:
        print_json({"out": str(out)})
    else:
        say(f"Wrote synthetic inputs to {out}; SYNTHETIC.txt there lists them")


def _run(session: Session, out: Path) -> None:
    from surgefuse_services.demo.feed import Feed
    from surgefuse_services.demo.folder import staged
    from surgefuse_services.demo.results import FILES, error_rows, write_results
    from surgefuse_services.demo.stack import scratch_client
    from surgefuse_services.demo.story import ACTS, Step
    from surgefuse_services.demo.world import World

    tell = (lambda _: None) if session.json else say
    world = World()
    steps: dict[str, list[Step]] = {act.product: [] for act in ACTS}
    with staged(out, FILES) as scratch, scratch_client() as client:
        tell(f"A synthetic coast of {world.nodes:,} nodes streams through the services. None of it is real.")
        tell("Errors are root-mean-square, against the known truth. The first run after an install also compiles.")
        feed = Feed(world, client)
        for act in ACTS:
            tell("")
            tell(f"{act.product}: {act.measure}")
            for step in act.play(feed):
                steps[act.product].append(step)
                tell(f"  version {step.version:<3} error {step.error_m:.3f} m  after {step.after}")
        with working("Drawing maps"):
            write_results(feed, steps, scratch)
    tell("")
    tell(f"Wrote to {out}: {', '.join(FILES)}")
    if session.json:
        print_json({"out": str(out), "files": FILES, "errors": error_rows(steps)})
