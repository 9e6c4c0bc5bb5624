"""Runs a notebook's code in a Jupyter kernel."""

import os

from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_notebook

CELL_SECONDS = 600
# Local sockets need no free port, for which kernels that start together could race.
TRANSPORT = "tcp" if os.name == "nt" else "ipc"


def run(sources: list[str]) -> list[NotebookNode]:
    """The cells with their outputs, from a new kernel in the working directory."""
    notebook = new_notebook(cells=[new_code_cell(source) for source in sources])
    # A kernel or a profile that the user has installed would not be covered by the result's key.
    own = KernelSpecManager(kernel_dirs=[])
    manager = AsyncKernelManager(kernel_spec_manager=own, transport=TRANSPORT)
    client = NotebookClient(
        notebook, manager, timeout=CELL_SECONDS, coalesce_streams=True
    )
    client.execute(env={**os.environ, "IPYTHONDIR": os.getcwd()}, cleanup_kc=True)
    return notebook.cells
