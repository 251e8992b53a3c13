"""Makes deposits out of a folder, an archive or a sheet's row, for `new` and whatever else brings data in."""
