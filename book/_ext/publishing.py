"""Sphinx extension: source and Binder buttons, where the environment names a repository."""

import os

from sphinx.application import Sphinx
from sphinx.config import Config


def add_repository(app: Sphinx, config: Config) -> None:
    repository = os.environ.get("GITHUB_REPOSITORY")
    if not repository:
        return
    server = os.environ.get("GITHUB_SERVER_URL", "https://github.com")
    options = config.html_theme_options
    options["repository_url"] = f"{server}/{repository}"
    options["repository_branch"] = os.environ.get("GITHUB_SHA", "main")
    options["repository_provider"] = "github"
    options["use_repository_button"] = options["use_source_button"] = True
    options["launch_buttons"].update(
        binderhub_url="https://mybinder.org", notebook_interface="jupyterlab"
    )


def setup(app: Sphinx) -> None:
    app.connect("config-inited", add_repository)
