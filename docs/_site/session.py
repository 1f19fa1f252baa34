"""Runs unseen before a page's code, so that the page shows what a user's console would.

A cell that starts with %%R goes to an R kernel of the page's own.
"""

import atexit
import functools
import math
import os
import shutil
import sys
import warnings
from pathlib import Path

import pandas as pd
from IPython import get_ipython
from IPython.display import display
from jupyter_client import KernelManager
from jupyter_client.kernelspec import KernelSpec

from synthlearn import parallel

ROOT = Path(__file__).parents[2]
R_KERNEL = ["R", "--no-echo", "-e", "IRkernel::main()", "--args", "{connection_file}"]
R_OPTIONS = """options(jupyter.rich_display = FALSE, jupyter.plot_mimetypes = "image/png",
                       repr.plot.width = 7.5, repr.plot.height = 4.5, repr.plot.res = 100)"""


class RManager(KernelManager):
    kernel_spec = KernelSpec(argv=R_KERNEL)


@functools.cache
def r_kernel():
    manager = RManager()
    manager.start_kernel()
    atexit.register(manager.shutdown_kernel, now=True)
    client = manager.blocking_client()
    client.start_channels()
    client.wait_for_ready(timeout=120)
    client.execute_interactive(R_OPTIONS)
    return client


def show(message) -> None:
    content = message["content"]
    if message["msg_type"] == "stream":
        print(content["text"], end="", file=getattr(sys, content["name"]), flush=True)
    elif message["msg_type"] == "display_data":
        display(content["data"], raw=True)


def run_r(_: str, code: str) -> None:
    reply = r_kernel().execute_interactive(code, output_hook=show)["content"]
    if reply["status"] != "ok":
        raise RuntimeError(f"R failed: {reply['evalue']}")


def show_warning(message, category, *_) -> None:
    """Without the file and line, which would be those of the build."""
    print(f"{category.__name__}: {message}", file=sys.stderr, flush=True)


def start() -> None:
    shell = get_ipython()
    shell.register_magic_function(run_r, "cell", "R")
    shell.ast_node_interactivity = "none"  # as in a script, only what is printed or drawn shows
    shell.run_line_magic("matplotlib", "inline")
    warnings.showwarning = show_warning
    pd.set_option("display.max_columns", None, "display.width", 80)
    shutil.copy(ROOT / "docs" / "tutorials" / "store_sales.csv", os.curdir)
    os.environ.setdefault("RPY2_CFFI_MODE", "ABI")  # as the Makefile installs it
    parallel._PROGRESS_DELAY = math.inf  # noqa: SLF001 - a bar would fill a page with its frames
    sys.argv = sys.argv[:1]  # a vignette would take the kernel's for its own
