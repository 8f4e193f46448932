"""Gather the commands, and turn mrwald's errors into a message and exit status 2."""

from typing import Any

import click

from mrwald.cli import (
    analyses,
    batches,
    compare,
    downloads,
    flags,
    ldsc,
    listing,
    one_study,
    process,
    saved,
    simulate,
)
from mrwald.cli.terminal import say
from mrwald.errors import MRWaldError

BAD_INPUT = 2


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except MRWaldError as error:
            say(str(error), prefix="error")
            ctx.exit(BAD_INPUT)
        except MemoryError:
            say(process.OUT_OF_MEMORY, prefix="error")
            ctx.exit(BAD_INPUT)


@click.group(
    cls=_Commands,
    commands=[
        analyses.run,
        analyses.harmonise,
        analyses.estimate,
        one_study.select,
        one_study.inspect,
        one_study.convert,
        ldsc.ldsc,
        downloads.fetch,
        batches.batch,
        analyses.rerun,
        compare.compare,
        simulate.simulate,
        saved.plot,
        saved.export,
        listing.plugins,
        analyses.demo,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="mrwald", message="mrwald %(version)s")
def app() -> None:
    """Mendelian randomization across ancestries. New here? Try: mrwald demo"""


for _command in app.commands.values():
    if _command is not listing.plugins:
        flags.of_long_work(_command)


def main() -> None:
    """Run the command in `sys.argv`."""
    process.prepare()
    app(prog_name="mrwald")
