"""Which collection a deposit goes into: its area's own, or a further one that the area lists and dataset.yml names."""

from dataverse_ingest.common.text import quoted, suggestion
from dataverse_ingest.config import Area, Destination
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.deposit.model import DepositSpec


def collection_of(spec: DepositSpec, area: Area, destination: Destination, dataset: Version | None) -> str:
    """For a dataset that exists, the area's collection that holds it. Problems go to the deposit's report."""
    allowed = {each.lower(): each for each in area.collections_in(destination)}
    # Aliases are those of the area's own repository, so the copies under `also` go where they always do.
    is_first = destination == area.destinations[0]
    stated = [each.metadata.collection for each in spec.versions if each.metadata and is_first]
    named = [(node, alias) for node in stated if node and (alias := node.text().strip())]
    if dataset:
        holders = [each.lower() for each in dataset.collections]
        chosen = next((allowed[each] for each in holders if each in allowed), destination.collection)
    elif spec.updates or not named:
        return destination.collection
    elif (first := named[0][1].lower()) in allowed:
        chosen, holders = allowed[first], [first]
    else:
        others = f"use one of: {', '.join(allowed.values())}; or ask the archive to list it under 'collections'"
        message = f"this inbox does not deposit in the collection {quoted(named[0][1])}"
        named[0][0].problem("collection-not-allowed", message + suggestion(named[0][1], allowed.values(), others))
        return destination.collection
    for node, alias in named:
        if alias.lower() not in holders:
            message = f"the dataset does not lie in the collection {quoted(alias)}, and a deposit cannot move it"
            node.problem("collection-cannot-change", f"{message}; leave 'collection' out, or have a curator move it")
    return chosen
