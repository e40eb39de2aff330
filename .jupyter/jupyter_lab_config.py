"""JupyterLab's settings for `make lab`."""

from typing import Any

from ipykernel.ipkernel import IPythonKernel
from jupyter_server.services.contents.largefilemanager import AsyncLargeFileManager


class WithThisPython(AsyncLargeFileManager):
    """Hands a notebook over with this Python's version in it.

    Otherwise the kernel puts it there, which marks a chapter that was only opened as changed.
    """

    async def get(self, *arguments: Any, **options: Any) -> dict[str, Any]:
        model = await super().get(*arguments, **options)
        if model["type"] == "notebook" and model["content"]:
            metadata = model["content"]["metadata"]
            if metadata.get("language_info", {}).get("name") == "python":
                metadata["language_info"] = IPythonKernel.language_info
        return model


config = get_config()  # noqa: F821  (Jupyter provides it)
config.ServerApp.contents_manager_class = WithThisPython
config.LabApp.default_url = "/lab/tree/notebooks/00_index.ipynb"
