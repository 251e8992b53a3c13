license: CC BY 4.0
termsOfAccess: Ask the ferry office.
fields:
  titel: Ferry crossings, 2025
  author: {authorName: "Example, Ada", authorAffiliation: Example University}
  datasetContact: {datasetContactEmail: ada@example.org}
  dsDescription: {dsDescriptionValue: Made-up counts that show a plain folder.}
  subject: Social Sciences
