"""The handlers of Dataverse's API. Importing one registers its routes."""

from . import access, collections, datasets, direct, files, info, publishing, roles, search, uploads

__all__ = ["access", "collections", "datasets", "direct", "files", "info", "publishing", "roles", "search", "uploads"]
