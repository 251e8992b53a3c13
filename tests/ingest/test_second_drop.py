"""A deposit that was accepted, and is dropped again."""

from support.deposits import first_bag
from support.findings import finding


def test_it_is_not_called_processed_if_its_dataset_is_gone(site, server):
    site.area["publish"] = "draft"
    result = site.ingest(first_bag({"a.txt": "a"}))
    server.data("DELETE", "/versions/:draft", result.pid)
    again = site.finish(site.put_back(result), "failed")
    assert finding("dataset-gone", "which this server lacks; submit it under a new UUID") in again.problems


def test_in_another_area_its_receipt_names_the_collection_that_has_the_dataset(site):
    result = site.ingest(first_bag())
    site.area["collection"] = "direct"
    assert site.finish(site.put_back(result)).receipt["collection"] == "stock"
