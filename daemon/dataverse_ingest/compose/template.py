"""`new --template`: a dataset.yml to fill in, for an area's collection if that can be asked."""

from pathlib import Path

from dataverse_ingest.assessment.dry_run import DryRun
from dataverse_ingest.common.errors import IngestError
from dataverse_ingest.compose.areas import area_for
from dataverse_ingest.plan.template import collection_template, usual_template


def template_for(config: Path, area_name: str | None, inbox: Path | None) -> str:
    if found := area_for(config, area_name, inbox):
        settings, area = found
        try:
            with DryRun(settings, area.name) as server:
                fields, licences = server.fields(), server.licences()
            url = settings.repositories[area.repository].url
            return collection_template(fields.values(), licences, area.collection, url)
        except IngestError:
            if area_name:
                raise
    return usual_template("With --area NAME you get those of that area's collection.")
