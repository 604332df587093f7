"""One file a kind of resource. Each adds its rules to the model and returns a `Part`.

None imports another, or a network: the network sees only each bus's net injection.
"""

from gridahead.models.problem.resources import (
    batteries,
    bids,
    ccgt,
    hydro,
    links,
    renewables,
    thermal,
)

RESOURCES = (thermal.add, ccgt.add, hydro.add, renewables.add, batteries.add, bids.add, links.add)
