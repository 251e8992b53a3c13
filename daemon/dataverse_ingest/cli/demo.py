import click


@click.command("demo")
def command() -> None:
    """Show the whole story on the sandbox, in a temporary folder."""
    from dataverse_ingest.demo import demo

    demo()
