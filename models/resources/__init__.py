"""One file a kind of resource. Each adds its rules to the model and returns a `Part`."""

from gridahead.models.resources import batteries, bids, ccgt, hydro, links, renewables, thermal

RESOURCES = (thermal.add, ccgt.add, hydro.add, renewables.add, batteries.add, bids.add, links.add)
