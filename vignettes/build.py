"""Run the vignettes, and keep their outputs, figures and notebooks current.

Each `N-name.md` is the source. Its ```python blocks are run in order, and what they give is
written below them, as ```text blocks and figures. Blocks in any other language, ```py among them,
are only shown. A block must not warn, unless a line `<!-- warns: TEXT -->` stands just above it;
then it must give a warning that holds TEXT. `N-name.ipynb` is the same page without outputs.
"""

import argparse
import base64
import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

HERE = Path(__file__).parent
BLOCK = re.compile(
    r"^(?:<!-- warns: (?P<warns>[^\n]+) -->\n)?```python\n(?P<code>.*?)\n```\n"
    r"(?:\n```text\n.*?\n```\n|\n!\[[^\n]*\]\(figures/[^\n]*\)\n)*",
    re.MULTILINE | re.DOTALL,
)
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}

# Runs before each vignette. A warning becomes an output of its own, without a file's path.
PRELUDE = """
import warnings
import pandas
from IPython.display import display

pandas.set_option("display.width", 100, "display.max_columns", None)
warnings.simplefilter("always", UserWarning)
warnings.filterwarnings("ignore", "IProgress not found")  # pooch imports a bar that is not used
warnings.showwarning = lambda message, category, *_: display(
    {"text/plain": f"{category.__name__}: {message}"}, metadata={"warning": True}, raw=True
)
"""


class Failure(Exception):
    """A vignette is broken or out of date."""


def notebook(page: str) -> NotebookNode:
    """The page as cells, with no outputs."""
    cells, position = [], 0
    for block in BLOCK.finditer(page):
        cells += [new_markdown_cell(page[position : block.start()].strip())]
        cells += [new_code_cell(block["code"])]
        position = block.end()
    cells += [new_markdown_cell(page[position:].strip())]
    cells = [cell for cell in cells if cell.source]
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"  # Random ones would change with every build.
        if cell.cell_type == "markdown":
            cell.source = re.sub(r"\((\d+-[\w-]+)\.md\)", r"(\1.ipynb)", cell.source)
    return new_notebook(cells=cells, metadata={"kernelspec": KERNEL})


def execute(page: str) -> list[list[NotebookNode]]:
    """The outputs of each block, from a new kernel in a folder that is then removed."""
    blocks = list(BLOCK.finditer(page))
    book = new_notebook(cells=[new_code_cell(c) for c in [PRELUDE, *(b["code"] for b in blocks)]])
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(HERE / "warblers.xlsx", folder)
        (Path(folder) / "datasets").mkdir()
        for file in HERE.parents[1].glob("shared/data/*.rda"):  # Spares `fetch` the download.
            shutil.copy(file, Path(folder) / "datasets")
        client = NotebookClient(book, kernel_name="python3", timeout=None, coalesce_streams=True)
        if os.name == "posix":  # Talk to the kernel through files, and open no port.
            client.config.KernelManager.update(transport="ipc", ip=f"{folder}/kernel")
        try:
            client.execute(cwd=folder, env=_environment() | {"DDPOP_CACHE": folder})
        except CellExecutionError as error:
            raise Failure(re.sub(r"\x1b\[[\d;]*m", "", str(error))) from None  # Without colours.
    outputs = [cell.outputs for cell in book.cells[1:]]
    for block, given in zip(blocks, outputs, strict=True):
        _check_warnings(block, given)
    return outputs


def _environment() -> dict[str, str]:
    inline = "module://matplotlib_inline.backend_inline"
    return {**os.environ, "DDPOP_BACKEND": "embedded", "MPLBACKEND": inline}


def _check_warnings(block: re.Match[str], outputs: list[NotebookNode]) -> None:
    given = [o.data["text/plain"] for o in outputs if o.get("metadata", {}).get("warning")]
    expected = block["warns"]
    for text in given:
        if expected is None or expected not in text:
            raise Failure(f"An unexpected warning, {text}\nIt came from:\n{block['code']}")
    if expected and not given:
        raise Failure(f"No warning said {expected!r} in:\n{block['code']}")


def with_outputs(page: str, outputs: list[list[NotebookNode]], number: str) -> str:
    """The page with new outputs in place of the old. Figures are written on the way."""
    (HERE / "figures").mkdir(exist_ok=True)
    for old in (HERE / "figures").glob(f"{number}-*.png"):
        old.unlink()
    names = (f"{number}-{n}.png" for n in range(1, 100))
    remaining = iter(outputs)

    def replace(block: re.Match[str]) -> str:
        code = page[block.start() : block.end("code")] + "\n```\n"
        return "\n".join([code, *_shown(next(remaining), names)])

    return BLOCK.sub(replace, page)


def _shown(outputs: list[NotebookNode], names: Iterator[str]) -> Iterator[str]:
    for output in outputs:
        if output.get("name") == "stderr":  # Progress bars.
            continue
        if "image/png" in output.get("data", {}):
            name = next(names)
            _save_small(base64.b64decode(output.data["image/png"]), HERE / "figures" / name)
            yield f"![Figure {name.removesuffix('.png')}](figures/{name})\n"
        else:
            text = output.text if output.output_type == "stream" else output.data["text/plain"]
            lines = "\n".join(line.rstrip() for line in text.rstrip().splitlines())
            yield f"```text\n{lines}\n```\n"


def _save_small(png: bytes, path: Path) -> None:
    from PIL import Image  # Comes with matplotlib.

    path.write_bytes(png)
    picture = Image.open(path).convert("RGB")
    picture.quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def build(path: Path, *, check: bool, run: bool) -> None:
    page = path.read_text(encoding="utf-8")
    book, twin = notebook(page), path.with_suffix(".ipynb")
    if check:
        if not twin.exists() or nbformat.read(twin, 4) != book:
            raise Failure(f"{twin.name} differs from it. Run `python vignettes/build.py --no-run`.")
        for figure in re.findall(r"\]\((figures/.*?)\)", page):
            if not (HERE / figure).exists():
                raise Failure(f"{figure} is missing. Run `python vignettes/build.py`.")
    outputs = execute(page) if run else None
    if not check:
        if outputs is not None:
            path.write_text(
                with_outputs(page, outputs, path.name.partition("-")[0]), encoding="utf-8"
            )
        nbformat.write(book, twin)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("numbers", nargs="*", help="the vignettes to build; by default all")
    parser.add_argument("--check", action="store_true", help="write nothing; fail if one is broken")
    parser.add_argument("--no-run", action="store_true", help="only the notebooks, without running")
    options = parser.parse_args()
    pages = {path.name.partition("-")[0]: path for path in sorted(HERE.glob("[1-9]*-*.md"))}
    if not pages or set(options.numbers) - set(pages):
        parser.error(f"the vignettes are: {', '.join(pages) or 'missing'}")
    failed = False
    for path in (pages[number] for number in options.numbers or pages):
        started, before = time.monotonic(), os.times()
        try:
            build(path, check=options.check, run=not options.no_run)
        except Failure as failure:
            if "could not be downloaded" in str(failure):
                print(f"{path.name} SKIPPED: its data could not be downloaded")
                continue
            print(f"{path.name} FAILED: {failure}", file=sys.stderr)
            failed = True
            continue
        processor = sum(os.times()[2:4]) - sum(before[2:4])
        print(f"{path.name}: {time.monotonic() - started:.0f} s, {processor:.0f} processor seconds")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
