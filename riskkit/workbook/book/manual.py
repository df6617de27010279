"""The manual, and an API reference from the docstrings, as pages of the book."""

import importlib
import inspect
import re

from riskkit._resources import shipped

# In the order of reading. A page that is not named here comes after them.
_ORDER = [
    "your-data",
    "backtesting",
    "markets",
    "optionmetrics",
    "book",
    "teaching",
    "datasets",
    "api",
    "methods",
    "estimators",
    "panels",
    "misprints",
    "benchmarks",
]
_MODULES = ["", ".options", ".densities", ".measures", ".studies", ".datasets", ".workbook"]
_NO_MATHEMATICS = "---\nmyst:\n  enable_extensions: []\n---\n\n"  # in the manual a dollar sign is a dollar


def _with_links_mended(text: str) -> str:
    """Point links at the book's copy of the bundled data's page, and drop those that lead out of the book."""
    text = text.replace("](../data/README.md", "](bundled-data.md")
    return re.sub(r"\[([^\]]+)\]\((?!#|https?:|[\w-]+\.md)[^)]+\)", r"\1", text)


def _reference(module: str) -> str:
    package = importlib.import_module(module)
    lines = [module, "=" * len(module), "", f".. currentmodule:: {module}", ""]
    for name in package.__all__:
        member = getattr(package, name)
        if inspect.isclass(member):
            lines += [f".. autoclass:: {name}", "   :members:", ""]
        elif callable(member):
            lines += [f".. autofunction:: {name}", ""]
    if module == "riskkit":
        lines += ["Errors and warnings", "-" * 19, "", ".. automodule:: riskkit.errors", "   :members:"]
        lines += ["   :exclude-members: warn"]
    if module == "riskkit.workbook":
        lines += [".. autoclass:: riskkit.workbook.scorecard.Scorecard()", "   :members:"]
        lines += ["   :exclude-members: add"]
    return "\n".join(lines) + "\n"


def manual_pages() -> tuple[dict[str, str], list[str]]:
    """Return the text of each source file by its name, and the pages to list in the table of contents."""
    found = {path.stem: path for path in sorted(shipped("docs").glob("*.md"))}
    paths = {name: found[name] for name in dict.fromkeys([*_ORDER, *found]) if name in found}
    paths["bundled-data"] = shipped("data") / "README.md"
    files = {
        f"manual/{name}.md": _NO_MATHEMATICS + _with_links_mended(path.read_text(encoding="utf-8"))
        for name, path in paths.items()
    }
    modules = [f"riskkit{suffix}" for suffix in _MODULES]
    files["reference/index.md"] = "\n".join(
        ["# API reference", "", "Every public name, from its docstring.", "", "```{toctree}", *modules, "```"]
    )
    files |= {f"reference/{module}.rst": _reference(module) for module in modules}
    return files, [*(f"manual/{name}" for name in paths), "reference/index"]
