"""The `nrw` command."""

from pathlib import Path


def main() -> None:
    from cyclopts import App

    app = App(name="nrw")

    @app.command
    def serve(*files: Path, port: int = 5006, address: str = "127.0.0.1", browser: bool = True) -> None:
        from nrw._app import serve

        serve(list(files), port=port, address=address, show=browser)

    @app.command
    def lab(folder: Path = Path("nrw-notebooks"), *, port: int | None = None, browser: bool = True) -> None:
        from nrw._lab import launch

        launch(folder, port=port, browser=browser)

    app()
