"""The `riskkit` command."""

import argparse
import ast
import contextlib
import errno
import inspect
import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from riskkit.datasets.archive import pack, unpack
from riskkit.datasets.fetching import fetch, offer
from riskkit.errors import InputError
from riskkit.options.chain import chains
from riskkit.readers.prices import read_prices
from riskkit.readers.quotes import read_quotes
from riskkit.readers.returns import read_returns
from riskkit.workbook import book, notebooks, runner
from riskkit.workbook.edition import copy_workbook
from riskkit.workbook.interrupts import stoppable


def _say(text: str) -> None:
    if sys.stderr.isatty():
        print("\r\033[K", end="", file=sys.stderr, flush=True)  # clear a progress bar from the line
    print(text, flush=True)


def _existing(text: str) -> str:
    path = Path(text).expanduser()
    if not path.exists():
        raise argparse.ArgumentTypeError(f"{text} does not exist")
    return str(path.resolve())


def _reader_argument(text: str) -> tuple[str, Any]:
    takers = (read_prices, read_returns, read_quotes, chains)
    known = sorted({name for function in takers for name in list(inspect.signature(function).parameters)[1:]})
    name, equals, value = text.partition("=")
    if not equals or name not in known:
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, with a name from: {', '.join(known)}")
    is_text = name in ("column", "sheet", "ticker", "underlying", "root", "encoding")  # even if it is 7203
    return name, value if is_text else _value(value)


def _value(text: str) -> Any:
    """Read JSON, or the Python that a message suggested, such as {1: 'call'}. Anything else is text."""
    with contextlib.suppress(ValueError):
        return json.loads(text)
    with contextlib.suppress(ValueError, SyntaxError):
        return ast.literal_eval(text)
    return text


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="riskkit", description="A workbook on market risk.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    reproduce = commands.add_parser("reproduce", help="run the chapters and build the book")
    reproduce.add_argument(
        "chapters", nargs="*", metavar="CHAPTER", help="a name, a number or a notebook (default: all)"
    )
    reproduce.add_argument(
        "--quotes", type=_existing, metavar="PATH", help="your option quotes: a file or a folder"
    )
    history = reproduce.add_mutually_exclusive_group()
    history.add_argument("--prices", type=_existing, metavar="PATH", help="your price history")
    history.add_argument(
        "--returns", type=_existing, metavar="PATH", help="your history of returns, for garcin and malz"
    )
    reproduce.add_argument(
        "--read", type=_reader_argument, action="append", default=[], metavar="NAME=VALUE",
        help="an argument for reading your files or their chains, such as date=2020-03-20 or futures=true; repeatable",
    )  # fmt: skip
    reproduce.add_argument("--out", type=Path, default=Path("build"), metavar="DIR", help="default: build")
    reproduce.set_defaults(run=_reproduce)

    render = commands.add_parser(
        "book", help="build the book from the notebooks as shipped, without running them"
    )
    render.add_argument("--out", type=Path, default=Path("build"), metavar="DIR", help="default: build")
    render.set_defaults(run=_book)

    download = commands.add_parser("fetch", help="download public datasets and check them")
    download.add_argument("datasets", nargs="*", metavar="DATASET", help="default: all")
    way = download.add_mutually_exclusive_group()
    way.add_argument(
        "--pack", type=Path, metavar="ZIP", help="download nothing, and pack the cache for a class"
    )
    way.add_argument(
        "--from",
        dest="archive",
        type=_existing,
        metavar="ZIP",
        help="take the files from there, with no network",
    )
    way.add_argument(
        "--ask",
        action="store_true",
        help="ask first; without a terminal or a network, or if a download fails, say so and exit with 0",
    )
    download.set_defaults(run=_fetch)

    init = commands.add_parser("init", help="copy the notebooks out, for a course or a project")
    init.add_argument("folder", type=Path, metavar="DIR")
    init.add_argument("--no-solutions", action="store_true", help="the students' edition")
    init.set_defaults(run=_init)
    return parser


def _init(arguments: argparse.Namespace) -> int:
    for path, written in copy_workbook(arguments.folder, solutions=not arguments.no_solutions).items():
        _say(f"{'wrote' if written else 'kept your'} {path}")
    return 0


def _status(failures: dict[str, str]) -> int:
    if failures:
        print(f"Failed: {', '.join(failures)}", file=sys.stderr)
    return 1 if failures else 0


def _fetch(arguments: argparse.Namespace) -> int:
    if arguments.pack:
        return _status(pack(arguments.datasets, arguments.pack.expanduser(), _say))
    if arguments.archive:
        return _status(unpack(arguments.datasets, Path(arguments.archive), _say))
    if arguments.ask:
        at_terminal = sys.stdin is not None and sys.stdin.isatty() and sys.stdout.isatty()
        offer(arguments.datasets, _say, input if at_terminal else None)
        return 0
    return _status(fetch(arguments.datasets, _say))


def _book(arguments: argparse.Namespace) -> int:
    book.render_shipped(arguments.out.resolve(), _say)
    _say(f"Open {arguments.out / 'index.html'}")
    return 0


def _reproduce(arguments: argparse.Namespace) -> int:
    files = {"quotes": arguments.quotes, "prices": arguments.prices, "returns": arguments.returns}
    given = files | {"read": dict(arguments.read)}
    parameters = {name: value for name, value in given.items() if value}
    failures = runner.reproduce(
        notebooks.select(arguments.chapters), arguments.out.resolve(), parameters, _say
    )
    _say(f"Open {arguments.out / 'index.html'}")
    return _status(failures)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        with stoppable():
            return int(arguments.run(arguments))
    except (InputError, OSError) as error:
        full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
        remedy = " Free some space, or choose another disk with --out. What had finished is kept." * full
        print(f"riskkit: {error}{'.' * full}{remedy}", file=sys.stderr)
        return 2
    except KeyboardInterrupt as stop:
        print("riskkit: interrupted. What had finished is kept.", file=sys.stderr)
        return int(getattr(stop, "exit_status", 130))
