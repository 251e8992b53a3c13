from dataverse_ingest.cli import main

main(prog_name="dataverse-ingest")
