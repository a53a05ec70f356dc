"""What the commands that clear a case share."""

from typing import Annotated, Any

from typer import Argument, Option

from esmarket.cli.values import assignments
from esmarket.core.checks import keywords_of, known_keys

_CASE_HELP = "rts-gmlc, rts-24, pjm-5, a MATPOWER or pglib-uc file, or a folder."
_SET_HELP = "Change a rule or the case, such as gap=0.001 or case_options.load=1.1. Repeatable."
_OF_THE_CASE = "case_options."

CaseSource = Annotated[str, Argument(metavar="CASE", help=_CASE_HELP)]
CaseSettings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help=_SET_HELP)]


def options_and_rules(settings: list[str] | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings that are for reading the case, and those that are rules."""
    # Imported here so that --help does not wait for pandas and Numba.
    from esmarket.data import read_case
    from esmarket.markets import ClearingRules

    given = assignments(settings or [])
    of_case = [_OF_THE_CASE + key for key in keywords_of(read_case)]
    known_keys("key", given, [*keywords_of(ClearingRules), *of_case])
    options = {key.removeprefix(_OF_THE_CASE): given[key] for key in given if key in of_case}
    return options, {key: value for key, value in given.items() if key not in of_case}
