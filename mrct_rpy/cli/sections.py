"""A command that lists its many flags under headings, and drops none in silence."""

from collections import Counter

import click

_SECTIONS = {
    "The question": "outcome treatment region estimate se conf_low conf_high ratio patients "
    "target treated control event family exposure "
    "status censored horizon ties visit at scale margin better primary "
    "power alpha probability conditional",
    "The model": "covariates categorical treatment_interactions pool variance strata level guarded "
    "consistency tau_scale",
    "What is borrowed": "selector folds rule lambdas center repeats r_seed "
    "thresh standardize full_path gamma",
    "The data": "data where join all_subjects id missing missing_codes fill_covariates "
    "fill_outcome imputation case_sensitive sheet header_row encoding delimiter decimal",
    "Random draws and replicates": "scenario q n shifts seed replicates "
    "jobs scheduler checkpoint progress",
    "Further analyses": "include mixture weight tau vague_sd",
}


class Sectioned(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        given = Counter(self.make_parser(ctx).parse_args(list(args))[2])
        for flag, times in given.items():
            if times > 1 and not flag.multiple:
                text = f"{flag.opts[0]} is given {times} times, and only the last one counts."
                click.echo(f"Warning: {text}", err=True)
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [each for each in self.get_params(ctx) if isinstance(each, click.Option)]
        rest = {each.name: text for each in options if (text := each.get_help_record(ctx))}
        sections = {
            title: [rest.pop(name) for name in names.split() if name in rest]
            for title, names in _SECTIONS.items()
        }
        for title, records in (sections | {"Output": list(rest.values())}).items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)
