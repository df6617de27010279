"""Where an exhibit's data came from."""

from collections.abc import Sequence
from typing import NamedTuple


class Origin(NamedTuple):
    label: str  # for stamps and the scorecard, such as "your file btc.csv"
    simulated: bool = False
    substitute: bool = False  # a stand-in or the user's own, in place of what the chapter asks for
    foreign: bool = False  # real data, but not on the market that the document is about
    missing: bool = False  # not downloaded, and nothing stands in
    asset: str = ""  # for titles and sentences, such as "S&P 500" or "btc"


def combined(origins: Sequence[Origin]) -> Origin:
    """The origin of an exhibit that draws on several datasets. The first of them names its asset."""
    named = [origin for origin in origins if origin.missing] or origins  # nothing was drawn from the others
    return Origin(
        label=", ".join(dict.fromkeys(origin.label for origin in named)),
        simulated=any(origin.simulated for origin in origins),
        substitute=any(origin.substitute for origin in origins),
        foreign=any(origin.foreign for origin in origins),
        missing=any(origin.missing for origin in origins),
        asset=origins[0].asset if origins else "",
    )
